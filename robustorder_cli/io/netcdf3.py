"""The classic NetCDF format: one big-endian header, and then the arrays.

It is parsed here because SciPy's reader lets an attribute named `data`, `mode` or `variables`
replace its own, and maps the file, which kills the process if the file shrinks.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, ReadOptions
from robustorder_cli.io.limits import MAX_HEADER_BYTES, check_tree
from robustorder_cli.io.raw import FileBytes, RawArray, Slices, cut_short
from robustorder_cli.io.variables.band_stacks import band_stacks
from robustorder_cli.io.variables.conventions import text, wavelength_attributes, with_declared_sign
from robustorder_cli.io.variables.grids import grid_mapping
from robustorder_cli.io.variables.interpretation import cube_among
from robustorder_cli.io.variables.variable import Variable

TYPES = {1: "i1", 2: "S1", 3: ">i2", 4: ">i4", 5: ">f4", 6: ">f8"}
# Every field is padded to a multiple of this many bytes.
WORD = 4
DAMAGED = "the NetCDF header is damaged or cut short; copy the file again"


class _Entry(NamedTuple):
    name: str
    dimensions: tuple[str, ...]
    # The first size is 0 if the variable grows along it, one record at a time.
    shape: tuple[int, ...]
    attributes: dict[str, Any]
    dtype: np.dtype
    start: int

    @property
    def record_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize if self.shape[:1] == (0,) else 0


class _HeaderReader:
    def __init__(self, file: FileBytes) -> None:
        self._file, self._position = file, 0

    def take(self, count: int) -> bytes:
        end = self._position + count
        if end > min(self._file.size, MAX_HEADER_BYTES):
            raise InputError(DAMAGED)
        field = self._file.peek(self._position, count)
        self._position = end + -count % WORD
        return field

    def integer(self, size: int = WORD) -> int:
        return int.from_bytes(self.take(size), "big")

    def one_of(self, items: Mapping[int, Any]) -> Any:
        if (number := self.integer()) not in items:
            raise InputError(DAMAGED)
        return items[number]

    def names(self) -> Iterator[str]:
        """Yield the name of each item in a list; the caller reads the rest of the item."""
        self.take(WORD)
        count = self.integer()
        check_tree(0, count)
        for _ in range(count):
            yield text(self.take(self.integer()))

    def attributes(self) -> dict[str, Any]:
        found = {}
        for name in self.names():
            dtype = np.dtype(self.one_of(TYPES))
            raw = self.take(self.integer() * dtype.itemsize)
            found[name.lower()] = raw if dtype.kind == "S" else np.frombuffer(raw, dtype)
        return found


def open_netcdf3(path: Path, options: ReadOptions, stack: ExitStack) -> Cube:
    file = stack.enter_context(FileBytes(path))
    header = _HeaderReader(file)
    offset_bytes = WORD * header.take(WORD)[-1]  # Version 2 has 64-bit offsets.
    records = header.integer()
    known = dict(enumerate((name, header.integer()) for name in header.names()))
    shared = header.attributes()
    entries = []
    for name in header.names():
        axes = [header.one_of(known) for _ in range(header.integer())]
        attributes, dtype = header.attributes(), np.dtype(header.one_of(TYPES))
        header.take(WORD)
        names, shape = tuple(axis[0] for axis in axes), tuple(axis[1] for axis in axes)
        entries.append(_Entry(name, names, shape, attributes, dtype, header.integer(offset_bytes)))
    sizes = [entry.record_bytes for entry in entries if entry.record_bytes]
    stride = sizes[0] if len(sizes) == 1 else sum(size + -size % WORD for size in sizes)
    variables = [_variable(file, e, records, stride) for e in entries if e.dtype.kind != "S"]
    texts = (grid_mapping(e.name, e.attributes) for e in entries if e.dtype.kind == "S")
    variables += [*filter(None, texts), *band_stacks(variables), *wavelength_attributes(shared)]
    return cube_among(variables, path, options, "NetCDF-3")


def _variable(file: FileBytes, entry: _Entry, records: int, stride: int) -> Variable:
    dtype, attributes, shape = entry.dtype, entry.attributes, entry.shape
    array = RawArray(file, entry.start, shape, dtype)
    get, end = array.__getitem__, array.end
    if entry.record_bytes:
        shape = (records, *shape[1:])
        end = entry.start + (records - 1) * stride + entry.record_bytes

        def get(window: Slices) -> np.ndarray:
            starts = (entry.start + index * stride for index in range(records)[window[0]])
            return np.stack([RawArray(file, at, shape[1:], dtype)[window[1:]] for at in starts])

    if end > file.size:
        raise cut_short(end - file.size)
    native = dtype.newbyteorder("=")
    variable = Variable(entry.name, shape, native, get, None, attributes, entry.dimensions)
    return with_declared_sign(variable)
