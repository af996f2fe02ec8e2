"""The groups, datasets and attributes of an HDF5 file."""

import math
import posixpath
import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.limits import (
    MAX_HEADER_BYTES,
    MAX_NESTING,
    check_expansion,
    check_inflated,
    check_tree,
)
from robustorder_cli.io.raw import Slices
from robustorder_cli.io.variables.conventions import text, with_declared_sign
from robustorder_cli.io.variables.grids import grid_mapping
from robustorder_cli.io.variables.variable import Variable

# Each variable has a cache of its own, and a cube may have a variable per band.
CACHE_BYTES = 1 << 20
# A heap of strings and references: its signature and version, then its size.
HEAP_START = re.compile(rb"GCOL\x01...(....\0\0\0\0)", re.DOTALL)
# Each item's number and size. Number 0 is the free space, whose size includes these 16 bytes.
HEAP_ITEM = struct.Struct("<H6xQ")
# Attributes are mostly written before the values, so their heaps lie this near the start.
SEARCHED_BYTES = 4 << 20
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_BARE_DIMENSION = "This is a netCDF dimension but not"


class Attributes(Mapping[str, Any]):
    """An object's attributes by lower-case name, each read when it is asked for."""

    def __init__(self, item: h5py.HLObject) -> None:
        self._item = item

    @cached_property
    def _names(self) -> dict[str, str]:
        return {text(name).lower(): name for name in self._item.attrs}

    def __getitem__(self, key: str) -> Any:
        return self._item.attrs[self._names[key]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Tree:
    """What a file holds, by path. Nothing outside it is opened."""

    def __init__(self, file: h5py.Group) -> None:
        self.datasets: dict[str, h5py.Dataset] = {}
        self.groups: dict[str, Attributes] = {}
        # From a soft link, or a second name, to the path that it stands for.
        self.links: dict[str, str] = {}
        self.links_out = False
        self._seen: dict[h5py.HLObject, str] = {}
        self._walk(file, "", 0)

    def _walk(self, group: h5py.Group, path: str, depth: int) -> None:
        self.groups[path], self._seen[group] = Attributes(group), path
        check_tree(depth, len(self._seen) + len(self.links) + len(group))
        for name in group:
            link, inner = group.get(name, getlink=True), f"{path}/{text(name)}".lstrip("/")
            self.links_out |= isinstance(link, h5py.ExternalLink)
            if isinstance(link, h5py.SoftLink):
                self.links[inner] = posixpath.join("/", path, text(link.path))
            # MATLAB keeps the contents of cells and objects in #refs# and #subsystem#.
            if not isinstance(link, h5py.HardLink) or name in ("#refs#", "#subsystem#"):
                continue
            if (item := group[name]) in self._seen:
                self.links[inner] = self._seen[item]
            elif isinstance(item, h5py.Dataset):
                self._seen[item], self.datasets[inner] = inner, item
            elif isinstance(item, h5py.Group):
                self._walk(item, inner, depth + 1)

    def resolve(self, path: str) -> str:
        """Follow a path's soft links ourselves, as h5py would also follow links to other files."""
        for _ in range(MAX_NESTING):
            parts = posixpath.normpath(f"/{path}").strip("/").split("/")
            heads = ("/".join(parts[: count + 1]) for count in range(len(parts)))
            path = "/".join(parts)
            if (link := next((head for head in heads if head in self.links), None)) is None:
                break
            path = self.links[link] + path.removeprefix(link)
        return path

    def text(self, path: str) -> str:
        """Return the text or the number in a dataset of one item, or "" if there is none."""
        dataset = self.datasets.get(self.resolve(path))
        if dataset is None or dataset.size != 1 or dataset.nbytes > MAX_HEADER_BYTES:
            return ""
        _check_storage(dataset)
        value = np.asarray(dataset[()])
        return str(value.item()) if value.dtype.kind in "iu" else text(value)


def _check_heaps(path: Path) -> None:
    """Refuse a heap with an item of impossible length, on which the library can loop for ever."""
    with path.open("rb") as file:
        content = file.read(SEARCHED_BYTES)
    position = 0
    while heap := HEAP_START.search(content, position):
        claimed = int.from_bytes(heap[1], "little")
        end = min(len(content), heap.start() + claimed)
        position = heap.end()
        while position + HEAP_ITEM.size <= end:
            number, size = HEAP_ITEM.unpack_from(content, position)
            if size == number == 0 or size > claimed:
                raise InputError("the HDF5 file's text attributes are damaged; copy it again")
            position += HEAP_ITEM.size + size + -size % 8 if number else size
        position = max(heap.end(), end)


def open_file(path: Path) -> h5py.File:
    _check_heaps(path)
    try:
        # Network and read-only file systems often cannot lock.
        return h5py.File(path, "r", locking=False, rdcc_nbytes=CACHE_BYTES)
    except OSError:
        # A file that this process already has open must be locked in the same way.
        return h5py.File(path, "r", rdcc_nbytes=CACHE_BYTES)


def variable_of(name: str, dataset: h5py.Dataset) -> Variable | None:
    """Return a dataset of real or complex numbers as a variable."""
    try:
        stored = dataset.dtype
    except (TypeError, ValueError):  # A type that NumPy has no match for.
        return None
    fields = stored.names if stored.names in _COMPLEX_FIELDS else None
    attributes = Attributes(dataset)
    if dataset.shape is None or (stored.kind not in "biufc" and not fields):
        return grid_mapping(name, attributes)
    if dataset.ndim == 1 and text(attributes.get("name")).startswith(_BARE_DIMENSION):
        return None
    dtype = np.result_type(stored[0], np.complex64) if fields else np.dtype(stored.str[1:])
    checked = False

    def get(window: Slices) -> np.ndarray:
        nonlocal checked
        if not checked:
            _check_storage(dataset)
            checked = True
        values = np.asarray(dataset[window])
        if not fields:
            return values.astype(dtype, copy=False)
        joined = values[fields[0]].astype(dtype)
        joined.imag = values[fields[1]]
        return joined

    dimensions = _dimensions(dataset) if dataset.ndim > 1 else ()
    variable = Variable(name, dataset.shape, dtype, get, dataset.chunks, attributes, dimensions)
    return with_declared_sign(variable)


def _dimensions(dataset: h5py.Dataset) -> tuple[str, ...]:
    """Return the names of the axes, from their labels or their NetCDF dimensions."""
    # From the attributes: the library's own calls for this can crash on a malformed one.
    with suppress(KeyError, ValueError, TypeError, IndexError, AttributeError, OSError):
        names = [text(label) for label in dataset.attrs.get("DIMENSION_LABELS", ())]
        if not any(names):
            scales = dataset.attrs.get("DIMENSION_LIST", ())
            paths = [dataset.file[found[0]].name if len(found) else "" for found in scales]
            names = [path.rpartition("/")[2] for path in paths]
        if len(names) == dataset.ndim:
            return tuple(names)
    return ()


def _check_storage(dataset: h5py.Dataset) -> None:
    if dataset.is_virtual or dataset.external:
        raise elsewhere()
    check_expansion(dataset.nbytes, dataset.id.get_storage_size())
    if dataset.chunks:
        check_inflated(math.prod(dataset.chunks) * dataset.dtype.itemsize)
    properties = dataset.id.get_create_plist()
    for index in range(properties.get_nfilters()):
        code, _, _, name = properties.get_filter(index)
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"the values need the HDF5 filter {code} {text(name)[:20]}, which h5py lacks; "
                "set HDF5_PLUGIN_PATH, or store them with gzip (`h5repack -f GZIP=4`)"
            )


def elsewhere() -> InputError:
    return InputError(
        "the values lie in other files, and such links are not followed; "
        "give the file that holds them, or copy them into one file"
    )
