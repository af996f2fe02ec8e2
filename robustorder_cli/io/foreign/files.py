"""The local files that another library's object reads from."""

import gc
import os
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any
from urllib.parse import unquote

import numpy as np

# The search through a lazy array stops after this many Python objects.
MOST_OBJECTS = 200_000
# What GDAL and rasterio put around a path: file://x, /vsizip/x/y, zip://x!y or NETCDF:"x":y.
_WRAPPING = re.compile(r'\w\w+:(?://)?|/vsi\w+/|["!?{}]|:(?![\\/])|:(?=//)')


def is_instance(item: object, library: str, *classes: str) -> bool:
    """Recognise a class by its name, so that its library need not be imported."""
    kinds = type(item).__mro__
    return any(
        str(kind.__module__).startswith(library) and kind.__name__ in classes for kind in kinds
    )


def files_behind(item: Any) -> list[Path]:
    """Return each local file that the object may read from, the likeliest first.

    A relative name means another file after a change of directory. So if the process holds open a
    file of that name, that one is returned.
    """
    files: list[Path] = []
    held = open_files()
    for name in dict.fromkeys(_names(item)):
        for path in _paths_in(name):
            tail = tuple(part for part in path.parts if part != "..")
            moved = [x for x in held if not path.is_absolute() and x.parts[-len(tail) :] == tail]
            here = [path.absolute()] if os.path.isfile(path) else []  # noqa: PTH113 (never raises)
            if found := here if here and here[0].resolve() in moved else moved or here:
                files += found
                break
    return list(dict.fromkeys(files))


def open_files() -> list[Path]:
    """Return the files that this process holds open. Only Linux tells."""
    files = []
    with suppress(OSError):
        for descriptor in list(Path("/proc/self/fd").iterdir()):
            with suppress(OSError):
                files.append(descriptor.readlink())
    return list(filter(os.path.isfile, files))


def _paths_in(name: str) -> Iterator[Path]:
    """Yield the name as it is, and then the paths within a URI or the name of a subdataset."""
    yield Path(name)
    if _WRAPPING.search(name):
        for part in filter(None, _WRAPPING.split(name) + _WRAPPING.split(unquote(name))):
            yield from (Path(part), *Path(part).parents[:-1])


def _names(item: Any) -> Iterator[str]:
    """Yield the names of files that the object holds, or that the objects inside it hold.

    xarray and Dask have no public way to ask for them, and forget `encoding` at the first
    operation. So the references of a lazy array are followed down to the reader of each file.
    """
    waiting, seen = deque([] if isinstance(item, list | tuple) else [item]), dict[int, Any]()
    while waiting and len(seen) < MOST_OBJECTS:
        if id(each := waiting.popleft()) in seen:
            continue
        seen[id(each)] = each
        names: list[Any] = []
        if is_instance(each, "rasterio", "DatasetBase"):
            names = [each.name, *(() if each.closed else each.files)]
            waiting.append(getattr(each, "src_dataset", None))
        elif is_instance(each, "h5py", "HLObject"):
            names = list(_hdf5_names(each)) if each else []
        elif is_instance(each, "spectral", "SpectralLibrary"):
            names = [getattr(each.params, "filename", None)]
        elif is_instance(each, "xarray", "FileManager"):
            names = list(getattr(each, "_args", ()))
        elif isinstance(each, np.ndarray) or is_instance(each, "spectral", "SpyFile"):
            names = [getattr(each, "filename", None)]
            waiting.append(getattr(each, "base", None))
        elif not isinstance(each, type | ModuleType | FunctionType):
            if is_instance(each, "xarray", "DataArray", "Dataset", "Variable"):
                names = [each.encoding.get("source")]
            elif is_instance(each, "rioxarray", "URIManager"):
                names = list(getattr(each, "_args", ()))
            waiting += islice(filter(_may_hold_more, gc.get_referents(each)), MOST_OBJECTS)
        yield from (os.fspath(name) for name in names if name and isinstance(name, str | Path))


def _may_hold_more(item: object) -> bool:
    return not isinstance(item, str | bytes | int | float | slice)


def _hdf5_names(item: Any) -> Iterator[str]:
    yield item.file.filename
    if is_instance(item, "h5py", "Dataset"):
        names = [source.file_name for source in item.virtual_sources()] if item.is_virtual else []
        for name in (*names, *(name for name, *_ in item.external or ())):
            yield from (name, str(Path(item.file.filename).parent / name))
