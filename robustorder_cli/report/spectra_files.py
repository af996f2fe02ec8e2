"""The materials' spectra, as CSV or as an ENVI spectral library."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from robustorder_cli.errors import OptionError
from robustorder_cli.io.atomic import Outputs
from robustorder_cli.io.cube import Header
from robustorder_cli.io.envi.writer import braced_names, write_envi
from robustorder_cli.io.writing import plan_raster
from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.report.csv_rows import csv_line
from robustorder_cli.report.text import csv_text


def files_of(path: Path) -> tuple[Path, ...]:
    if path.suffix.lower() not in (".csv", ".sli"):
        raise OptionError(
            f"cannot write spectra to {path.name}; end the name in .csv or .sli, "
            "or for a figure in .png, .svg or .pdf"
        )
    return (path,) if path.suffix.lower() == ".csv" else (path, path.with_suffix(".hdr"))


def plan(outputs: Outputs, path: Path) -> None:
    if len(files := files_of(path)) == 1:
        outputs.plan(path)
    else:
        plan_raster(outputs, path, files)


def stage(
    outputs: Outputs,
    path: Path,
    spectra: np.ndarray,
    names: Sequence[str],
    calibration: Calibration,
) -> None:
    """Write planned spectra, which are materials × the bands of `calibration`."""
    files, cube, wavelengths = files_of(path), calibration.cube, calibration.wavelengths
    if len(files) == 1:
        columns = {"band": calibration.band_numbers} | dict(zip(names, spectra, strict=True))
        if wavelengths is not None:
            columns = {csv_text(calibration.axis_label): wavelengths} | columns
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        with outputs.writing(path) as table:
            table.write_text("".join(map(csv_line, [columns, *rows])), "utf-8")
        return
    header = Header(
        rows=len(spectra),
        columns=spectra.shape[1],
        bands=1,
        dtype=spectra.dtype,
        is_image=False,
        wavelengths=wavelengths,
        wavelength_unit=cube.wavelength_unit,
        fwhm=cube.fwhm_of(calibration.band_numbers - 1) if calibration.bin == 1 else None,
    )
    library = {"file type": "ENVI Spectral Library", "spectra names": braced_names(names)}
    if wavelengths is None:
        # ENVI's own way to place samples that have no wavelengths.
        numbers = calibration.band_numbers.astype(float)
        header = replace(header, wavelengths=numbers, wavelength_unit="Index", fwhm=None)
    with outputs.writing(path) as data, outputs.writing(files[1]) as text:
        write_envi(data, text, header, [spectra[..., None]], path.name, **library)
