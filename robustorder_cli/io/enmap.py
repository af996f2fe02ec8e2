"""EnMAP's -METADATA.XML, which holds the gains, offsets and wavelengths that its rasters lack."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from robustorder_cli.errors import NotACubeError
from robustorder_cli.io.cube import Cube
from robustorder_cli.io.envi.pairs import Folder
from robustorder_cli.io.limits import check_header
from robustorder_cli.io.variables.conventions import numbers
from robustorder_cli.io.wavelengths import with_wavelengths
from robustorder_cli.messages import Kind

_NAME = re.compile(r"(.+)-(SPECTRAL_IMAGE|QL_PIXELMASK)(_VNIR|_SWIR)?(_COG)?\.", re.IGNORECASE)
_FIELDS = ("wavelengthCenterOfBand", "FWHMOfBand", "GainOfBand", "OffsetOfBand")


def with_enmap_metadata(cube: Cube, path: Path) -> Cube:
    if not (name := _NAME.match(path.name)):
        return cube
    if name[2].upper() == "QL_PIXELMASK":
        raise NotACubeError("this is EnMAP's mask of bad samples; give the SPECTRAL_IMAGE file")
    sidecars = Folder(path.parent).sharing(f"{name[1]}-METADATA.XML")
    unscaled = cube.gain is None and cube.offset is None and cube.dtype.kind in "iu"
    if not sidecars:
        lacking = f"{name[1]}-METADATA.XML is missing, so its gains and offsets do not apply"
        return cube.noted(Kind.CAUTION, lacking) if unscaled else cube
    cube = replace(cube, files=(*cube.files, sidecars[0]))
    check_header(sidecars[0])
    try:
        bands = ElementTree.parse(sidecars[0]).findall(".//bandCharacterisation/bandID")
    except ElementTree.ParseError:
        bands = []
    # Level 1B has a raster for each spectrometer, and one list for both.
    if name[3]:
        bands = bands[: cube.bands] if name[3].upper() == "_VNIR" else bands[-cube.bands :]
    centres, widths, gain, offset = (
        numbers([b.findtext(key, "") for b in bands]) for key in _FIELDS
    )
    if any(len(each) != cube.bands or not np.isfinite(each).all() for each in (gain, offset)):
        unfit = f"ignored {sidecars[0].name}, which does not describe these {cube.bands} bands"
        return cube.noted(Kind.CAUTION, unfit)
    if cube.wavelengths is None:
        cube = with_wavelengths(cube, centres, "nm", widths)
    return replace(cube, gain=gain, offset=offset) if unscaled else cube
