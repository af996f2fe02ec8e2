"""TIFF files of several pages, as microscopes and filter-wheel cameras write them."""

import os
import re
import threading
import warnings
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.gdal.dataset import place_of
from robustorder_cli.io.gdal.environment import gdal, open_raster, window_of
from robustorder_cli.io.raw import FileBytes, RawArray, Slices, cut_short
from robustorder_cli.io.tiff.hyperstacks import hyperstack, imagej_counts
from robustorder_cli.io.variables.layout import guessed
from robustorder_cli.io.variables.variable import Variable, arrange, checked_axis, shape_text
from robustorder_cli.io.wavelengths import with_wavelengths
from robustorder_cli.messages import Kind, Note, flag

# Each open page holds a file descriptor, so pages beyond half of those allowed are opened anew.
MAX_OPEN_PAGES = max(64, os.sysconf("SC_OPEN_MAX") // 2) if hasattr(os, "sysconf") else 256
# How GDAL describes a page: "Page 2 (40P x 30L x 1B)".
_PAGE = re.compile(r"\((\d+)P x (\d+)L x (\d+)B\)")


def choose_pages(dataset: Any, options: ReadOptions) -> tuple[list[str], tuple[Note, ...]]:
    """Return GDAL's names of the pages that form the cube, none for a plain TIFF, and notes."""
    listing = dataset.tags(ns="SUBDATASETS")
    count = len(listing) // 2
    if count < 2:
        return [], ()
    names = {str(page): listing[f"SUBDATASET_{page}_NAME"] for page in range(1, count + 1)}
    if options.variable is not None:
        if options.variable not in names:
            remedy = f"give {flag('variable')} a number from 1 to {count}"
            raise InputError(f"no page is named {options.variable!r}; {remedy}")
        return [names[options.variable]], ()
    by_shape = defaultdict(list)
    for page in names:
        width, height, bands = map(int, _PAGE.findall(listing[f"SUBDATASET_{page}_DESC"])[0])
        by_shape[height, width, bands].append(page)
    shape = max(by_shape, key=lambda key: key[0] * key[1] * key[2] * len(by_shape[key]))
    pages = by_shape[shape]
    if len(pages) > 1 and shape[2] > 1:
        raise InputError(
            f"{len(pages)} pages hold {shape_text(shape)} each; "
            f"choose one by its number, as in {flag('variable', pages[0])}"
        )
    left_out = count - len(pages)
    note = Note(Kind.IGNORED, f"left out {left_out} of the {count} pages, for their other size")
    return [names[page] for page in pages], (note,) if left_out else ()


def stack_pages(names: list[str], options: ReadOptions, stack: ExitStack) -> Cube:
    """Return one-band pages of one size as a cube."""
    pages = [stack.enter_context(open_raster(name)) for name in names[:MAX_OPEN_PAGES]]
    first = pages[0]
    dtype = np.dtype(first.dtypes[0])
    lock = threading.Lock()

    def plane(index: int, rows: slice, columns: slice) -> np.ndarray:
        if index < len(pages):
            return pages[index].read(1, window=window_of(rows, columns))
        with warnings.catch_warnings(action="ignore"), open_raster(names[index]) as page:
            return page.read(1, window=window_of(rows, columns))

    def get(window: Slices) -> np.ndarray:
        with lock, gdal(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"):
            planes = [plane(index, *window[1:]) for index in range(len(names))[window[0]]]
        if any(values.dtype != dtype for values in planes):
            raise InputError("the pages differ in type; save them all in one type")
        return np.stack(planes)

    shape = (len(names), first.height, first.width)
    variable = Variable("", shape, dtype, get, (1, *first.block_shapes[0]))
    return _stacked(variable, first, options, "TIFF pages")


def imagej_stack(dataset: Any, path: Path, options: ReadOptions, stack: ExitStack) -> Cube | None:
    """Return a stack whose planes follow the first with no directories, as large ones do."""
    counts = imagej_counts(_description(dataset))
    if options.variable is not None:
        return None
    if counts.get("images", 1) < 2 or dataset.subdatasets or dataset.count > 1:
        return None
    if dataset.compression:
        raise InputError("this ImageJ stack has lost all pages but the first; save it again")
    file = stack.enter_context(FileBytes(path))
    dtype = np.dtype(dataset.dtypes[0]).newbyteorder("<" if file.peek(0, 2) == b"II" else ">")
    start = int(dataset.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", bidx=1) or file.size)
    array = RawArray(file, start, (counts["images"], dataset.height, dataset.width), dtype)
    if array.end > file.size:
        raise cut_short(array.end - file.size, "this ImageJ stack")
    return _stacked(Variable.of("", array), dataset, options, "ImageJ stack")


def _description(dataset: Any) -> str:
    return str(dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", ""))


def _stacked(variable: Variable, first: Any, options: ReadOptions, format: str) -> Cube:
    """Return pages × rows × columns as a cube, in the layout that the first page describes."""
    layout = hyperstack(_description(first), variable.shape[0])
    is_volume = layout and sum(size > 1 for size in layout.pages.shape) > 1
    if layout:
        variable = _rearranged(variable, layout.pages if is_volume else layout.pages.ravel())
    if options.band_axis is not None:
        cube = arrange(variable, checked_axis(options.band_axis, variable.shape), format)
    elif layout and layout.pages.shape[2] > 1:
        cube = arrange(variable, len(variable.shape) - 3, format)
    elif is_volume:
        times, depths = variable.shape[:2]
        raise InputError(
            f"the file has one channel at {times} times and {depths} depths; if either is the "
            f"spectral axis, give {flag('band_axis', 0)} or {flag('band_axis', 1)}"
        )
    else:
        cube = guessed(variable, 0, options, format)
    if layout and layout.wavelengths and cube.band_axis == len(variable.shape) - 3:
        cube = with_wavelengths(cube, layout.wavelengths, "nm")
    place = place_of(first) if cube.band_axis == 0 and not is_volume else None
    return replace(cube, fill=() if first.nodata is None else (first.nodata,), georeference=place)


def _rearranged(stack: Variable, pages: np.ndarray) -> Variable:
    """Return a stack with the axes of `pages` in place of its first."""

    def get(window: Slices) -> np.ndarray:
        wanted, area = pages[window[:-2]], window[-2:]
        planes = [stack.get((slice(page, page + 1), *area))[0] for page in wanted.ravel().tolist()]
        return np.stack(planes).reshape(*wanted.shape, *planes[0].shape)

    grain = stack.grain and (1,) * pages.ndim + stack.grain[1:]
    return replace(stack, shape=pages.shape + stack.shape[1:], get=get, grain=grain)
