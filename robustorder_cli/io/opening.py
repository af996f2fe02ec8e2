"""Opening a file as a cube or as a mask, whatever its format."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from ..errors import InputError, NotACubeError, OptionError, RobustOrderError
from .atomic import PathLike
from .choosing import COLOURS
from .cube import Cube, Georeference
from .envi_pairs import Folder, header_beside
from .layout import Request
from .limits import check_inflated
from .signatures import PICTURES, PNG_MAGIC, identify, read_head, refusal

# The module, its function and the name in messages, for each format that `identify` gives.
READERS = {
    "envi": ("envi", "open_envi", "ENVI"),
    "hdf5": ("hdf5", "open_hdf5", "HDF5"),
    "lan": ("lan", "open_lan", "ERDAS LAN"),
    "mat5": ("mat5", "open_mat5", "MAT"),
    "mat73": ("hdf5", "open_mat73", "MAT v7.3"),
    "netcdf3": ("netcdf3", "open_netcdf3", "NetCDF"),
    "npy": ("npy", "open_npy", ".npy"),
    "npz": ("npy", "open_npz", ".npz"),
    "png": ("geotiff", "open_png", "PNG"),
    "tiff": ("geotiff", "open_tiff", "TIFF"),
}
# Programs differ by up to a pixel on whether a coordinate is a corner or a centre.
GRID_SLACK = 1.5
# A library's own account of a failure is cut to this many characters.
DETAIL_LENGTH = 160


def open_cube(path: PathLike, *, variable: str | None = None, band_axis: int | None = None) -> Cube:
    """Open the cube in a file, whose format is told from its first bytes.

    `variable` names the array in a file that holds several, and `band_axis` its axis of bands,
    counted as in NumPy. Raises NotACubeError for a sound file that holds something else, and
    InputError for one that is damaged or ambiguous.
    """
    try:
        axis = None if band_axis is None else operator.index(band_axis)
    except TypeError:
        raise OptionError(f"the band axis must be a whole number, not {band_axis!r}") from None
    if variable is not None and not isinstance(variable, str):
        raise OptionError(f"the variable must be given by its name, not as {variable!r}")
    return _open(Path(path), Request(variable, axis))


def open_mask(path: PathLike, grid: Georeference | None = None) -> np.ndarray:
    """Return a one-band image as rows × columns of bool: True unless zero, NaN or no-data.

    If both it and `grid` have a place on the ground, it must be the same.
    """
    with _open(Path(path), Request(mask=True)) as image:
        place = image.georeference
        if (
            grid
            and place
            and place.crs
            and grid.pixels_from(place, image.rows, image.columns) > GRID_SLACK
        ):
            raise InputError(
                "its pixels lie elsewhere on the ground than the cube's; resample it to the "
                "cube's grid, or save it without a georeference"
            )
        if image.bands != 1:
            raise InputError(f"a mask has one band, not {image.bands}; save one band on its own")
        check_inflated(image.rows * image.columns * image.dtype.itemsize)
        values = image.read(slice(0, image.rows), slice(0, image.columns))[..., 0]
    keep = (values != 0) & ~np.isnan(values)
    with np.errstate(over="ignore"):
        for fill in image.fill:
            keep &= values != fill
    return keep


def _open(path: Path, request: Request) -> Cube:
    kind, path, more = _recognise(path, request)
    module, function, label = READERS[kind]
    reader = getattr(import_module(f"{__package__}.{module}"), function)
    with ExitStack() as stack:
        with _reported(label), warnings.catch_warnings(action="ignore"):
            cube: Cube = reader(path, request, stack, *more)
            if not request.mask and not cube.is_ours:
                _check_spectral(cube)
            # The end of a file is what most often is missing, so find that out now.
            cube.read(slice(cube.rows - 1, cube.rows), slice(cube.columns - 1, cube.columns))

        def read(rows: slice, columns: slice) -> np.ndarray:
            with _reported(label):
                return cube.read(rows, columns)

        return replace(cube, read=read, close=stack.pop_all().close, files=cube.files or (path,))


def input_files(paths: Iterable[PathLike], *, mask: bool = False) -> Iterator[Path]:
    """Yield every file that belongs to these cubes or masks, so that no output replaces one."""
    for path in map(Path, paths):
        yield path
        with suppress(InputError), _open(path, Request(mask=mask)) as cube:
            yield from cube.files


def _recognise(path: Path, request: Request) -> tuple[str, Path, tuple[Path, ...]]:
    """Return the format, the file that its reader starts from, and any raw data given."""
    head = read_head(path)
    if kind := identify(path, head):
        return kind, path, ()
    if request.mask and head.startswith(PNG_MAGIC):
        return "png", path, ()
    with _reported("ENVI"):
        header = header_beside(path, Folder(path.parent))
    if header is None and request.mask and head.startswith(PICTURES):
        raise InputError("this kind of picture is not read; save the mask as PNG")
    if header is None:
        raise refusal(path, head)
    header_head = read_head(header)
    if identify(header, header_head) != "envi":
        raise InputError(f"its header {header.name} is unusable: {refusal(header, header_head)}")
    return "envi", header, (path,)


def _check_spectral(cube: Cube) -> None:
    if cube.bands == 1:
        raise NotACubeError(
            "this is an image of one band, not a cube; give the file with all bands"
        )
    if cube.bands in COLOURS and cube.dtype == np.uint8 and cube.wavelengths is None:
        raise NotACubeError("this is a colour picture, not a cube; give the hyperspectral file")


@contextmanager
def _reported(label: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into our own error."""
    try:
        yield
    except RobustOrderError:
        raise
    except MemoryError as error:
        raise InputError(
            f"there is not enough memory to read this {label} file; "
            "save the cube uncompressed, so that it can be read in parts"
        ) from error
    except Exception as error:
        # rasterio keeps GDAL's account in the cause.
        detail = " ".join(str(error.__cause__ or error).split())[:DETAIL_LENGTH]
        raise InputError(
            f"cannot be read as {label} ({detail or type(error).__name__}); "
            "the file is probably damaged or cut short, so copy or download it again"
        ) from error
