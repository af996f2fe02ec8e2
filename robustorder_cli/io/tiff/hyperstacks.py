"""Which channel, depth and time each page holds, as OME-XML or ImageJ describes it."""

import math
import re
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.messages import flag

IMAGEJ_AXES = ("frames", "slices", "channels")


class Hyperstack(NamedTuple):
    # The page of each plane, as times × depths × channels. OME's series count as more times.
    pages: np.ndarray
    # Each channel's wavelength in nm, if all are given.
    wavelengths: list[float]


def imagej_counts(description: str) -> dict[str, int]:
    entries = re.findall(r"(?m)^(\w+)=(\d{1,9})$", description)
    return {key: int(n) for key, n in entries} if description.startswith("ImageJ") else {}


def hyperstack(description: str, pages: int) -> Hyperstack | None:
    """Return the layout of a file's pages, if its description gives one."""
    if re.search(r"<(\w+:)?OME\b", description):
        return _ome(description, pages)
    shape = [imagej_counts(description).get(key, 1) for key in IMAGEJ_AXES]
    if sum(size > 1 for size in shape) < 2:
        return None
    _require_planes(math.prod(shape), pages)
    return Hyperstack(np.arange(pages).reshape(shape), [])


def _require_planes(described: int, pages: int) -> None:
    if described != pages:
        raise InputError(
            f"the file describes {described:,} planes and holds {pages:,} of one size; if the "
            "rest lie in other files or differ in size, save one series as one file, as with "
            f"`bfconvert -series 0`; {flag('variable')} takes a single page"
        )


def _ome(description: str, pages: int) -> Hyperstack | None:
    root = ElementTree.fromstring(description[description.index("<") :].rstrip("\0"))
    series = root.findall(".//{*}Pixels")
    try:
        shapes = [tuple(int(each.get(f"Size{axis}", 1)) for axis in "TZC") for each in series]
        # With a plane in each series, the series are the bands.
        if not series or {*shapes} == {(1, 1, 1)}:
            return None
        if math.prod(shapes[0]) == pages:
            series = series[:1]  # The others are overviews of another size.
        same = shapes[: len(series)].count(shapes[0]) == len(series)
        _require_planes(math.prod(shapes[0]) * (len(series) if same else 1), pages)
        size = pages // len(series)
        parts = [_ome_pages(each, shapes[0], at * size) for at, each in enumerate(series)]
        order = np.concatenate(parts)
        if not np.array_equal(np.sort(order, axis=None), np.arange(pages)):
            raise ValueError("its planes are not the file's pages")
        channels = series[0].findall("{*}Channel")
        in_nm = [each for each in channels if each.get("EmissionWavelengthUnit", "nm") == "nm"]
        listed = [float(each.get("EmissionWavelength", 0)) for each in in_nm]
    except (ValueError, IndexError) as error:
        raise InputError(f"the OME description is faulty ({error}); export it again") from None
    distinct = len(set(listed) - {0}) == shapes[0][2] > 1
    return Hyperstack(order, listed if distinct else [])


def _ome_pages(pixels: ElementTree.Element, shape: tuple[int, ...], first: int) -> np.ndarray:
    """Return the page of each plane of one series, as times × depths × channels."""
    slowest_first = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    stored = [shape["TZC".index(axis)] for axis in slowest_first]
    pages = first + np.arange(math.prod(shape))
    # A TiffData element places a run of pages, from the plane that it names.
    for run in pixels.findall("{*}TiffData"):
        place = [int(run.get(f"First{axis}", 0)) for axis in slowest_first]
        start = int(np.ravel_multi_index(place, stored))
        part = pages[start : start + int(run.get("PlaneCount", 1 if "IFD" in run.attrib else 0))]
        part[:] = int(run.get("IFD", 0)) + np.arange(len(part))
    return pages.reshape(stored).transpose([slowest_first.index(axis) for axis in "TZC"])
