"""Real measurements whose contents are known, from the folder that ROBUSTORDER_DATA names.

Whole sets are as they were published, and most have about three materials. A subset takes some of
a set's pure materials, so that the count varies and no constant answer does well.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from benchmarks.accuracy import read_library

# File and variable.
SCENES = {
    "samson": ("samson_1", "V"),
    "jasper": ("jasperRidge2_R198", "Y"),
    "moffett": ("Moffet", "X"),
}
# Each whole set's source and count. The sets of one source are left out of a fit together.
WHOLE = {
    "samson": ("Samson", 3),
    "jasper": ("Jasper", 4),
    "moffett": ("Moffett", 3),
    "gulfport_curb": ("Gulfport", 4),
    "madonna_forest": ("Madonna", 4),
    "white_panel": ("white panel", 1),
    "beads_3_dyes": ("beads", 3),
    "beads_11_dyes": ("beads", 11),
    "cell_5_dyes": ("dyes", 5),
    "vis_cu_co_cr_ni": ("ions", 4),
    "powders_2": ("powders", 2),
    "powders_5": ("powders", 5),
    "relab_ternary": ("RELAB", 3),
    "raman_emulsion": ("emulsion", 4),
    "raman_drug_in_lipid": ("drug", 4),
    "eds_core_shell": ("nanoparticles", 3),
    "nir_wulfert": ("liquids", 3),
    "mir_ethanol_glucose": ("solutes", 2),
    "hplc_pesticides": ("pesticides", 3),
    "saxs_mixing": ("scattering", 2),
}
# A spectrum belongs to a subset if the other materials make up less than this share of it.
IMPURITY = 0.02
BEAD_DYES, BEADS_PER_TUBE = 11, 500
# How many subsets are drawn for each count, where a set has more.
PER_COUNT = 4


class Case(NamedTuple):
    """`kind` is "whole", "subsets" or "simulated"."""

    kind: str
    source: str
    name: str
    cube: np.ndarray
    count: int


def data_folder() -> Path:
    if not (folder := os.environ.get("ROBUSTORDER_DATA")):
        raise SystemExit(
            "set ROBUSTORDER_DATA to the folder that holds scenes/, known/ and library/"
        )
    return Path(folder)


@cache
def arrays(name: str) -> dict[str, np.ndarray]:
    """Return a set's arrays. Its spectra are "cube", with the bands last."""
    if name not in SCENES:
        return dict(np.load(data_folder() / "known" / f"{name}.npz"))
    file, variable = SCENES[name]
    pixels = loadmat(data_folder() / "scenes" / f"{file}.mat")[variable].T.astype(float)
    side = round(len(pixels) ** 0.5)
    return {"cube": pixels.reshape(side, side, -1)}


@cache
def minerals() -> np.ndarray:
    """Return the USGS library as spectra × bands, in the order of the wavelengths."""
    return read_library(data_folder() / "library" / "USGS_1995_Library.mat")


def bead_tubes() -> np.ndarray:
    """Return dyes × beads × detectors, without the tube of unstained beads."""
    beads = arrays("beads_11_dyes")["cube"]
    return beads[: BEAD_DYES * BEADS_PER_TUBE].reshape(BEAD_DYES, BEADS_PER_TUBE, -1)


def whole_sets() -> Iterator[Case]:
    for name, (source, count) in WHOLE.items():
        yield Case("whole", source, name, arrays(name)["cube"], count)


def subsets(seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)

    def choices(total: int, counts: range) -> Iterator[list[int]]:
        for count in counts:
            yield from rng.permutation(list(combinations(range(total), count)))[:PER_COUNT].tolist()

    def case(source: str, chosen: list[int], cube: np.ndarray) -> Case:
        return Case("subsets", source, "+".join(map(str, chosen)), cube, len(chosen))

    for chosen in choices(BEAD_DYES, range(1, 10)):
        yield case("beads", chosen, np.vstack(bead_tubes()[chosen]))
    # Each image has one dye, and photon counts add.
    images = list(arrays("single_dyes").values())
    for chosen in choices(len(images), range(1, 6)):
        yield case("dyes", chosen, sum(images[index].astype(np.uint16) for index in chosen))
    ions, references = arrays("vis_cu_co_cr_ni"), arrays("references")
    for source, cube, amounts, counts in (
        ("ions", ions["cube"], ions["concentrations"], range(1, 4)),
        ("Samson", arrays("samson")["cube"], references["samson_fractions"], range(1, 3)),
        ("Jasper", arrays("jasper")["cube"], references["jasper_fractions"], range(1, 4)),
    ):
        for chosen in choices(amounts.shape[-1], counts):
            inside = amounts[..., chosen].sum(axis=-1) > (1 - IMPURITY) * amounts.sum(axis=-1)
            yield case(source, chosen, cube[inside])
