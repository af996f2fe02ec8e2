"""What an ENVI header says about a cube's bands, values and place."""

import os
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from robustorder_cli.io.cube import Cube
from robustorder_cli.io.envi.header import EnviHeader
from robustorder_cli.io.envi.map_info import parse_map_info
from robustorder_cli.io.envi.pairs import Folder, own_header
from robustorder_cli.io.formats import OWN_KEY, TAG_PREFIX
from robustorder_cli.io.limits import MAX_HEADER_BYTES
from robustorder_cli.io.wavelengths import names_wavenumbers, with_band_names, with_wavelengths
from robustorder_cli.messages import Kind


def described(cube: Cube, header: EnviHeader) -> Cube:
    """Return the cube with what the header says about its bands, values and place."""
    entries = header.entries
    tags = {
        unquote(key.removeprefix(TAG_PREFIX)): unquote("".join(map(str.strip, value.split("\n"))))
        for key, value in entries.items()
        if key.startswith(TAG_PREFIX)
    }
    is_matrix = header.word(OWN_KEY) == "matrix" and cube.columns == 1
    cube = replace(
        cube,
        tags={**cube.tags, **tags},
        is_ours=cube.is_ours or OWN_KEY in entries,
        is_image=cube.is_image and not is_matrix,
    )
    if entries.get("map info") and cube.georeference is None:
        wkt = " ".join(entries.get("coordinate system string", "").split())
        place = parse_map_info(entries["map info"], wkt, entries.get("projection info", ""))
        cube = replace(cube, georeference=place)
        if not place:
            cube = cube.noted(Kind.IGNORED, "ignored `map info`, which is malformed")
    return _with_values(_with_bands(cube, header), header)


def with_header_beside(cube: Cube, path: Path) -> Cube:
    """Return a raster of another format with what an ENVI header beside it says."""
    header = own_header(path, Folder(path.parent))
    if header is None:
        return cube
    cube = replace(cube, files=tuple(dict.fromkeys((header.path, *cube.files))))
    if header.shape == (cube.rows, cube.columns, cube.bands):
        return described(cube, header)
    message = f"ignored {header.path.name}, whose sizes are not those of {path.name}"
    return cube.noted(Kind.IGNORED, message)


def with_aux_xml(cube: Cube, data: Path) -> Cube:
    """Return the cube with what its header lacks and GDAL's sidecar has."""
    sidecar = Path(f"{data}.aux.xml")
    if not os.path.isfile(sidecar):  # noqa: PTH113 (never raises, even if the name is too long)
        return cube
    if sidecar.stat().st_size > MAX_HEADER_BYTES:
        return cube.noted(Kind.IGNORED, f"ignored {sidecar.name}, which is too large to read")
    cube, content = replace(cube, files=(*cube.files, sidecar)), sidecar.read_bytes()
    # Most hold only statistics, which are not worth the time that GDAL takes to load.
    if not re.search(rb"(?i)nodata|<(scale|offset|srs|geot|gcp|descr)|wavelength|bbl", content):
        return cube
    from robustorder_cli.io.gdal.dataset import completed
    from robustorder_cli.io.gdal.systems import envi_in_memory

    with envi_in_memory(cube.bands, {}, content) as dataset:
        return completed(cube, dataset)


def _with_bands(cube: Cube, header: EnviHeader) -> Cube:
    entries = header.entries
    if key := next((key for key in ("wavelength", "wavelengths") if entries.get(key)), None):
        unit = entries.get("wavelength units", "").partition(";")[0]
        unit = unquote(unit) if cube.is_ours else unit
        if unit.lower() in ("", "unknown") and names_wavenumbers(entries.get("z plot titles", "")):
            unit = "cm-1"
        widths = header.numbers("fwhm", cube.bands)
        if unit.strip().lower() != "index":  # Band numbers, and no wavelengths.
            cube = with_wavelengths(cube, header.numbers(key, cube.bands), unit, widths)
    if entries.get("bbl"):
        good = np.array(header.numbers("bbl", cube.bands))
        if len(good) == cube.bands:
            cube = replace(cube, bad_bands=good == 0)
        else:
            cube = _ignored(cube, "the bad band list", f"{cube.bands} numbers")
    names = header.items("band names")
    return with_band_names(cube, list(map(unquote, names)) if cube.is_ours else names)


def _with_values(cube: Cube, header: EnviHeader) -> Cube:
    gain = _per_band(header, "data gain values", cube.bands)
    offset = _per_band(header, "data offset values", cube.bands)
    is_reflectance = gain is None and offset is None
    if is_reflectance:
        gain = _per_band(header, "data reflectance gain values", cube.bands)
        offset = _per_band(header, "data reflectance offset values", cube.bands)
    if header.word("reflectance scale factor"):
        factor = header.numbers("reflectance scale factor", 1)
        # Gains may already lead to reflectance, and then the factor says the same again.
        again = gain is not None and (is_reflectance or np.allclose(np.outer(gain, factor), 1))
        if len(factor) != 1 or not 0 < factor[0] < np.inf:
            cube = _ignored(cube, "the reflectance scale factor", "positive")
        elif factor[0] != 1 and cube.gain is None and not again:
            gain = (np.ones(cube.bands) if gain is None else gain) / factor[0]
            offset = None if offset is None else offset / factor[0]
    if gain is not None or offset is not None:
        cube = replace(cube, gain=gain, offset=offset)
    if header.word("data ignore value"):
        fill = header.numbers("data ignore value", 1)
        cube = replace(cube, fill=tuple(dict.fromkeys((*cube.fill, *fill))))
        if not fill:
            cube = _ignored(cube, "the data ignore value", "a number")
    return cube


def _ignored(cube: Cube, entry: str, wanted: str) -> Cube:
    return cube.noted(Kind.IGNORED, f"ignored {entry}, which is not {wanted}")


def _per_band(header: EnviHeader, key: str, bands: int) -> np.ndarray | None:
    if not header.entries.get(key):
        return None
    values = np.array(header.numbers(key, bands))
    if len(values) not in (1, bands) or not np.isfinite(values).all():
        raise header.invalid(key, f"a list of {bands} numbers")
    return np.resize(values, bands)
