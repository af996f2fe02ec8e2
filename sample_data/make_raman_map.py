"""Write raman_map.txt: a simulated map of three compounds, as LabSpec exports one."""

from pathlib import Path

import numpy as np

from robustorder_cli import simulate

SIDE, STEP_MICROMETRES = 20, 2
SHIFTS = np.arange(400, 1800, 7)

scene = simulate(
    model="lines", sources=3, bands=len(SHIFTS), rows=SIDE, columns=SIDE, photons=30_000
)
counts = scene.cube.astype(int)
# Three cosmic rays, each at a row, a column and a band.
for place in ((3, 15, 40), (11, 4, 122), (16, 12, 171)):
    counts[place] += 3000

table = [["", "", *SHIFTS]]
for row, column in np.ndindex(SIDE, SIDE):
    table.append([row * STEP_MICROMETRES, column * STEP_MICROMETRES, *counts[row, column]])
text = "".join("\t".join(map(str, line)) + "\n" for line in table)
Path(__file__).with_name("raman_map.txt").write_text(text, encoding="utf-8")
