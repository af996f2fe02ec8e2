import pytest

from robustorder_cli.io.foreign.arrays import array_cube
from robustorder_cli.io.wavelengths import with_wavelengths
from tests.io.helpers import CUBE, WAVELENGTHS

WAVENUMBERS = [
    *("cm-1", "cm^-1", "cm^{-1}", "cm$^{-1}$", "cm**-1", "cm ** -1", "cm−1", "cm–1", "cm⁻¹"),
    *("1/cm", "/cm", "rel. 1/cm", "1 / centimeter", "inverse centimetres", "reciprocal_centimeter"),
    *("Wavenumber", "wave numbers", "cm<sup>-1</sup>", r"\mathrm{cm}^{-1}", r"cm\+(-1)", "CM(-1)"),
]


@pytest.mark.parametrize("unit", WAVENUMBERS)
def test_spellings_of_wavenumbers(unit):
    cube = with_wavelengths(array_cube(CUBE), WAVELENGTHS, unit)
    assert (cube.wavelength_unit, cube.wavelengths[0]) == ("cm-1", WAVELENGTHS[0])


@pytest.mark.parametrize("unit", ["cm", "centimeter", "1/nm", "mm-1", "cm-2", "W/cm"])
def test_other_units_are_no_wavenumbers(unit):
    assert with_wavelengths(array_cube(CUBE), WAVELENGTHS, unit).wavelength_unit != "cm-1"
