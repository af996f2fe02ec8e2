"""`materials` with a library of named spectra."""

import numpy as np
import pytest
import spectral

from benchmarks.scenes import draw_scene
from robustorder_cli import InputError, OptionError, OutputError, materials
from tests.helpers import run, run_json, run_python

CUBE, TRUTH, SHARES = draw_scene("pure", np.random.default_rng(1), count=3)
CUBE = CUBE[::2, ::2]
WAVELENGTHS = np.linspace(400, 2500, 112)
OTHERS = draw_scene("pure", np.random.default_rng(2), count=4)[1]
NAMES = ["calcite", "$x^_ clay", "=quartz", "a", "b", "c", "d"]
# The commonest material comes first.
FRACTIONS = SHARES * TRUTH.max(axis=1) / (SHARES @ TRUTH.max(axis=1))[..., None]
WANTED = [NAMES[index] for index in np.argsort(-FRACTIONS.sum(axis=(0, 1)))]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sampled(axis):
    return np.array([np.interp(axis, WAVELENGTHS, each) for each in (*TRUTH, *OTHERS)])


def library(spectra, axis=None, unit="Nanometers"):
    header = {"spectra names": NAMES}
    if axis is not None:
        header |= {"wavelength": axis, "wavelength units": unit}
    spectral.envi.SpectralLibrary(spectra, header).save("library")
    return "library.sli"


def named(path, **options):
    found = materials(CUBE, library=path, **{"wavelengths": WAVELENGTHS} | options)
    assert [match.name for match in found.matches] == WANTED
    assert max(match.angle for match in found.matches) < 1
    return found


@pytest.mark.parametrize(
    ("nanometres", "unit", "stored"),
    [
        (WAVELENGTHS, "Nanometers", lambda x: x),
        (np.arange(350.0, 2501), "Micrometers", lambda x: x / 1000),
        (np.linspace(2600, 380, 70), "Nanometers", lambda x: x),
        (1e7 / np.linspace(3900, 26000, 2000), "Wavenumber", lambda x: 1e7 / x),
    ],
)
@pytest.mark.parametrize("options", [{}, {"bin": 2, "drop_bands": "30-41"}])
def test_any_axis_is_resampled_to_the_cubes(nanometres, unit, stored, options):
    named(library(1000 * sampled(nanometres), stored(nanometres), unit), **options)


@pytest.mark.parametrize(
    ("title", "factor", "unit"),
    [("wavelength (um)", 1e-3, "nm"), ("x", 1, "cm-1"), ("energy (keV)", 1e-3, "eV")],
)
def test_a_table_of_named_spectra(title, factor, unit):
    axis = np.linspace(2500, 400, 300)
    table = np.column_stack([factor * axis, sampled(axis).T])
    np.savetxt("table.csv", table, delimiter=",", header=",".join([title, *NAMES]), comments="")
    named("table.csv", unit=unit)


def test_a_library_of_one_spectrum():
    table = np.column_stack([WAVELENGTHS, TRUTH[0]])
    np.savetxt("one.txt", table, header="nm calcite", comments="")
    matches = materials(CUBE, library="one.txt", wavelengths=WAVELENGTHS).matches
    assert {match.name for match in matches} == {"calcite"}
    assert [match.angle < 1 for match in matches] == [name == "calcite" for name in WANTED]


def test_the_angle_is_the_spectral_angle():
    found = named(library(sampled(WAVELENGTHS), WAVELENGTHS))
    own, true = found.spectra[0], TRUTH[NAMES.index(WANTED[0])]
    cosine = own @ true / np.linalg.norm(own) / np.linalg.norm(true)
    assert found.matches[0].angle == pytest.approx(np.degrees(np.arccos(cosine)), abs=1e-3)


def test_gaps_and_missing_values_are_not_compared(caplog):
    axis = np.r_[600:1300:2, 1600:2400:2].astype(float)
    spectra = sampled(axis)
    spectra[0, 100:130], spectra[1, 400:420], spectra[3, 20:] = -1.23e34, np.nan, np.nan
    notes = " ".join(named(library(spectra, axis)).notes)
    assert "covers 79 of the 112 bands" in notes
    assert "left out 1 library item" in notes
    assert not caplog.records


def test_without_wavelengths_the_bands_are_paired_by_number():
    found = named(library(sampled(WAVELENGTHS)), wavelengths=None, drop_bands="1-9")
    assert "by number" in found.notes[-1]
    with pytest.raises(InputError, match=r"the cube has no wavelengths.*`wavelengths`"):
        materials(CUBE, library=library(sampled(WAVELENGTHS[1:]), WAVELENGTHS[1:]))


@pytest.mark.parametrize("wavelengths", [None, WAVELENGTHS])
@pytest.mark.parametrize("name", ["own.sli", "own.csv"])
def test_our_own_spectra_are_a_library(name, wavelengths):
    materials(CUBE, name, drop_bands="20-30", wavelengths=wavelengths)
    matches = materials(CUBE, library=name, wavelengths=wavelengths).matches
    assert [match.name for match in matches] == ["material 1", "material 2", "material 3"]
    assert max(match.angle for match in matches) < 0.3


@pytest.mark.parametrize(("unit", "shown"), [("Micrometers", "8000 to 14000 nm"), ("keV", "8 to")])
def test_axes_that_do_not_overlap(unit, shown):
    path = library(sampled(WAVELENGTHS), np.linspace(8, 14, 112), unit)
    with pytest.raises(InputError, match=rf"{shown}.*400 to 2500 nm\) do not overlap"):
        materials(CUBE, library=path, wavelengths=WAVELENGTHS)


def test_the_names_stay_text_in_the_table_the_json_and_the_figure(tmp_path):
    np.save("cube.npy", CUBE)
    words = "materials", "cube.npy", "--library", library(sampled(WAVELENGTHS))
    table = run(*words, "--out", "m.svg").stdout.split("\n\n")[2].splitlines()[1:]
    assert [row.split("°")[1].strip() for row in table] == WANTED
    assert [match["name"] for match in run_json(*words)["matches"]] == WANTED
    assert all(f": {name} (0." in (tmp_path / "m.svg").read_text() for name in WANTED)


def test_the_library_is_never_replaced():
    path = library(sampled(WAVELENGTHS))
    with pytest.raises(OutputError, match="belongs to the input"):
        materials(CUBE, fractions="library.hdr", library=path, overwrite=True)
    with pytest.raises(OptionError, match="name of a file"):
        materials(CUBE, library=TRUTH)


def test_spectral_is_imported_only_for_a_library():
    code = "import sys, robustorder_cli as r\nr.materials(r.simulate().cube)\nprint(*sys.modules)"
    assert "spectral" not in run_python(code).split()
