import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from robustorder_cli import inspect
from tests.helpers import ROOT, SAMPLES, run
from tests.io.helpers import load

README = (ROOT / "README.md").read_text(encoding="utf-8")
# By heading; the first is the title.
SECTIONS = dict(re.findall(r"^#+ ([^\n]*)\n(.*?)(?=^#+ |\Z)", README, re.MULTILINE | re.DOTALL))


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


def follow(heading):
    """Run a section's commands, and return their results."""
    commands = re.findall(r"^robustorder .*", SECTIONS[heading], re.MULTILINE)
    results = [run(*shlex.split(command, comments=True)[1:]) for command in commands]
    assert {result.exit_code for result in results} == {0}
    return results


def run_python_blocks(text):
    names = {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    return names


def assert_shows(heading, printed):
    """Rounding can move a count that has a range, so any count in the range shown will do."""
    shown = re.search(r"```text\n(.*?)```", SECTIONS[heading], re.DOTALL)[1]
    cells = (
        re.findall(r"(\w\S*)(?: \((\d+)–(\d+)\))?", table)
        for table in (shown, printed.split("\n\n")[0])
    )
    for (expected, low, high), (found, _, _) in zip(*cells, strict=True):
        assert int(low) <= int(found) <= int(high) if low else found == expected


def test_the_first_command_prints_the_table_shown():
    (result,) = follow("robustorder")
    assert_shows("robustorder", result.stdout)


def test_the_airborne_scene_unmixes_into_plants_soil_and_roads():
    counted, _ = follow("Unmix an airborne scene")
    chances = dict(re.findall(r"^ +(\d) +(\d+)%", counted.stdout, re.MULTILINE))
    assert min(int(chances["2"]), int(chances["3"])) >= 15
    fractions = load("pines.tif")[1]
    # Woods, a ploughed field and the highway.
    purest = [fractions[place].argmax() for place in ((130, 100), (45, 50), (22, 120))]
    assert sorted(purest) == [0, 1, 2]


def test_the_raman_map_has_three_compounds_and_three_cosmic_rays():
    described, found, cleaned = follow("Find the compounds in a Raman map")
    assert "20 × 20 × 200" in described.stdout
    assert found.stdout.startswith("3 materials\n")
    assert np.loadtxt("compounds.csv", delimiter=",", skiprows=1).shape == (200, 2 + 3)
    assert "3 spikes repaired" in cleaned.stderr
    assert inspect("clean.h5")["wavelength_unit"] == "cm-1"


def test_the_array_has_three_emitters():
    heading = "Count the emitters on an array"
    assert_shows(heading, follow(heading)[-1].stdout)
    result = run_python_blocks(SECTIONS[heading])["result"]
    assert (result.order, result.reliable) == (3, True)


def test_the_other_commands_run():
    heading = "See the evidence, and use the answer"
    follow(heading)
    assert all(Path(name).stat().st_size for name in re.findall(r"--out (\S+)", SECTIONS[heading]))


def test_the_python_manuals_examples_run():
    names = run_python_blocks((ROOT / "docs/python.md").read_text(encoding="utf-8"))
    assert names["components"].shape == (64, 64, 5)
    assert names["tiles"].shape == (2, 2)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", SAMPLES / "README.md", *ROOT.glob("docs/*.md")]:
        text = page.read_text(encoding="utf-8")
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors(target), (page.name, name, anchor)
    assert all(f"docs/{page.name}" in README for page in ROOT.glob("docs/*.md"))
