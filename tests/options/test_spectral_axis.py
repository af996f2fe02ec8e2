"""--wavelengths and --unit, and the axis's name in what is written."""

import numpy as np
import pytest

from robustorder_cli import InputError, OptionError, OutputError, inspect, materials, reduce
from tests.helpers import run, run_json
from tests.io.helpers import SCENE, braces, save_envi

SHIFTS = np.linspace(-150, 1800, 40)
LISTED = [f"{value:g}" for value in SHIFTS]


def test_an_even_axis_with_negative_shifts(tmp_path):
    flags = ("--wavelengths", "-150:1800", "--unit", "cm-1", "--bands", "-100--50cm-1,0-100cm-1")
    found = run_json("inspect", save_envi(tmp_path, SCENE), *flags, "--bands", "30-40")
    assert (found["wavelengths"], found["wavelength_unit"]) == (SHIFTS.tolist(), "cm-1")
    assert found["band_numbers"][:6] == [2, 3, 4, 5, 6, 30]


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("\n".join(LISTED), None),
        (", ".join(LISTED), None),
        (f"[{', '.join(LISTED)}]", None),
        ("\n".join(["Raman shift", *(f"{each},0" for each in LISTED)]), "cm-1"),
        ("\t".join(["eV", *LISTED]), "eV"),
        ("\n".join([",keV", *(f"{n},{each}" for n, each in enumerate(LISTED))]), "keV"),
    ],
)
def test_an_axis_from_a_file(tmp_path, text, unit):
    (tmp_path / "axis.txt").write_text(text)
    found = inspect(SCENE, wavelengths=tmp_path / "axis.txt")
    assert (found["wavelengths"], found["wavelength_unit"]) == (SHIFTS.tolist(), unit)


def test_a_faulty_axis_file_is_named_and_a_sound_one_is_never_replaced(tmp_path):
    axis = tmp_path / "axis.csv"
    with pytest.raises(InputError, match=r"axis\.csv.* no such file"):
        inspect(SCENE, wavelengths=axis)
    axis.write_text("\n".join([*LISTED[:9], "3x", *LISTED[10:]]))
    with pytest.raises(InputError, match="'3x' is not a number"):
        inspect(SCENE, wavelengths=axis)
    axis.write_text("\n".join(LISTED))
    with pytest.raises(OutputError):
        materials(SCENE, axis, wavelengths=axis, overwrite=True)


@pytest.mark.parametrize("wrong", [{"wavelengths": "5:5"}, {"wavelengths": "-5:5"}, {"unit": "Hz"}])
def test_wrong_options(wrong):
    with pytest.raises(OptionError):
        inspect(SCENE, **wrong)


def test_a_unit_replaces_the_one_that_was_guessed(tmp_path):
    energies = np.arange(1, 41) / 4
    header = save_envi(tmp_path, SCENE, more=braces("wavelength", energies))
    assert inspect(header)["wavelengths"][0] == 250
    found = inspect(header, unit="kev", drop_bands="200-600eV")
    assert (found["wavelengths"], found["wavelength_unit"]) == (energies.tolist(), "keV")
    assert found["band_numbers"][0] == 3 and "unit" not in " ".join(found["notes"])
    assert "no effect" in inspect(SCENE, unit="eV")["notes"][0]


@pytest.mark.parametrize("name", ["x.hdr", "x.tif", "x.h5", "x.mat", "x.npy"])
@pytest.mark.parametrize("unit", ["cm-1", "keV", None])
def test_outputs_keep_the_unit_or_its_lack(tmp_path, name, unit):
    axis = np.linspace(200, 1760, 40)
    np.savetxt(tmp_path / "in.csv", [axis, *SCENE.reshape(-1, 40)], delimiter=",")
    reduce(tmp_path / "in.csv", tmp_path / name, denoise=True, unit=unit)
    found = inspect(tmp_path / name)
    assert (found["wavelengths"], found["wavelength_unit"]) == (axis.tolist(), unit)


@pytest.mark.parametrize(
    ("axis", "unit", "label"),
    [
        ("0.4:2", "um", "wavelength (nm)"),
        ("4000:400", "cm-1", "wavenumber (cm-1)"),
        ("-50:900", "cm-1", "Raman shift (cm-1)"),
        ("0:10", "keV", "energy (keV)"),
    ],
)
def test_tables_and_figures_name_the_axis(tmp_path, axis, unit, label):
    cube = save_envi(tmp_path, SCENE)
    for out in (tmp_path / "spectra.csv", tmp_path / "figure.svg"):
        run("materials", cube, "--wavelengths", axis, "--unit", unit, "--out", out)
        assert label in out.read_text("utf-8")
