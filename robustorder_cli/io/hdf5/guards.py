"""Two faults that the HDF5 library does not survive: a damaged heap, and a full disk."""

import io
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from robustorder_cli.errors import InputError
from robustorder_cli.io.limits import MIB

# A heap of strings and references: its signature and version, then its size.
HEAP_START = re.compile(rb"GCOL\x01...(....\0\0\0\0)", re.DOTALL)
# Each item's number and size. Number 0 is the free space, whose size includes these 16 bytes.
HEAP_ITEM = struct.Struct("<H6xQ")
# Attributes are mostly written before the values, so their heaps lie this near the start.
SEARCHED_BYTES = 4 * MIB


def check_heaps(path: Path) -> None:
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


class _PatientFile(io.FileIO):
    """A file that keeps a failure to write for later. Told of it, the library cannot close."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def new_hdf5(path: Path, **options: Any) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """Yield a new file, and a function that raises OSError if a write to it has failed."""
    with _PatientFile(path, "w+") as stream:
        with h5py.File(stream, "w", **options) as file:
            yield file, stream.check
        stream.check()
