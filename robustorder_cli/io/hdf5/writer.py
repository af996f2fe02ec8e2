"""Writing HDF5."""

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from robustorder_cli.io.cube import Header
from robustorder_cli.io.formats import OWN_KEY, TAG_PREFIX
from robustorder_cli.io.variables.record import CUBE_NAME, record_text, stored_shape


def write_hdf5(path: Path, header: Header, strips: Iterable[np.ndarray]) -> None:
    shape = stored_shape(header)
    with new_hdf5(path) as (file, check):
        cube = file.create_dataset(CUBE_NAME, shape, header.dtype)
        start = 0
        for strip in strips:
            values = strip.reshape(-1, *shape[1:])
            cube[start : start + len(values)] = values
            start += len(values)
            check()
        file[OWN_KEY] = np.bytes_(record_text(header))

        # The same facts again, where other programs look for them.
        names = ("row", "column", "band") if header.is_image else ("pixel", "band")
        for axis, name in zip(cube.dims, names, strict=True):
            axis.label = name
        if header.fill and (header.dtype.kind in "fc" or np.isfinite(header.fill[0])):
            cube.attrs["_FillValue"] = np.array(header.fill[:1]).astype(header.dtype)
        for name, listed in header.band_lists.items():
            file[name] = listed
            file[name].attrs["units"] = header.wavelength_unit
        for key, value in header.tags.items():
            cube.attrs[TAG_PREFIX + key] = value


class _DeferredErrorFile(io.FileIO):
    """A file that reports a failed write only in `check`. HDF5 cannot close a file after one."""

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
    with _DeferredErrorFile(path, "w+") as stream:
        with h5py.File(stream, "w", **options) as file:
            yield file, stream.check
        stream.check()
