"""The materials' spectra, as CSV or as an ENVI spectral library."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from robustorder_cli.errors import OptionError
from robustorder_cli.io.atomic import PathLike, replacing
from robustorder_cli.io.cube import Header
from robustorder_cli.io.envi.writer import write_envi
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


def write(
    path: Path,
    spectra: np.ndarray,
    names: Sequence[str],
    calibration: Calibration,
    overwrite: bool,
    protect: Sequence[PathLike],
) -> tuple[Path, ...]:
    files, cube, wavelengths = files_of(path), calibration.cube, calibration.wavelengths
    if len(files) == 1:
        columns = {"band": calibration.band_numbers} | dict(zip(names, spectra, strict=True))
        if wavelengths is not None:
            columns = {csv_text(calibration.axis_label): wavelengths} | columns
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        with replacing(path, overwrite=overwrite, protect=protect) as table:
            table.write_text("".join(map(csv_line, [columns, *rows])), "utf-8")
        return files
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
    library = {"file type": "ENVI Spectral Library", "spectra names": f"{{{', '.join(names)}}}"}
    with (
        replacing(files[1], overwrite=overwrite, protect=protect) as text,
        replacing(path, overwrite=overwrite, protect=protect) as data,
    ):
        write_envi(data, text, header, [spectra[..., None]], path.name, **library)
    return files
