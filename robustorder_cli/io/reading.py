"""Opening a file as a cube or as a mask, whatever its format."""

import traceback
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from pkgutil import resolve_name

import numpy as np

from robustorder_cli.errors import InputError
from robustorder_cli.io.atomic import PathLike
from robustorder_cli.io.cube import Cube, Georeference, ReadOptions
from robustorder_cli.io.enmap import with_enmap_metadata
from robustorder_cli.io.envi.pairs import recognise
from robustorder_cli.io.formats import ENVI, PNG, TEXT, FileFormat, identify
from robustorder_cli.io.limits import check_inflated
from robustorder_cli.io.signatures import PICTURES, read_head
from robustorder_cli.io.variables.non_spectral import check_spectral
from robustorder_cli.messages import Kind, flag

# An exception from these modules means a damaged file. Any other is a fault of this program.
PARSERS = (
    "h5py",
    "rasterio",
    "scipy.io",
    "xml.etree",
    "wdf",
    "zipfile",
    "gzip",
    "numpy.lib.format",
    "numpy.lib._format",
)
# Programs differ by up to a pixel on whether a coordinate is a corner or a centre.
GRID_SLACK = 1.5
# A library's own account of a failure is cut to this many characters.
DETAIL_LENGTH = 160


def open_cube(
    path: PathLike,
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    bands: int | None = None,
    spectral: bool = False,
) -> Cube:
    """Open the cube in a file, whose format is told from its first bytes.

    `variable` names the array in a file that holds several, and `band_axis` its axis of bands,
    counted as in NumPy; else an axis of length `bands` is preferred. With `spectral`, the caller
    vouches that the bands are spectral, even if they look like a picture's. Raises NotACubeError
    for a sound file that holds something else, and InputError for a damaged or ambiguous one.
    """
    return open_file(path, ReadOptions(variable, band_axis, bands=bands, spectral=spectral))


def open_mask(path: PathLike, grid: Georeference | None = None) -> np.ndarray:
    """Return a one-band image as rows × columns of bool: True unless zero, NaN or no-data.

    If both it and `grid` have a place on the ground, it must be the same.
    """
    with open_file(path, ReadOptions(mask=True)) as image:
        place = image.georeference if image.georeference and image.georeference.crs else None
        if grid and place and grid.pixels_from(place, image.rows, image.columns) > GRID_SLACK:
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


def open_file(name: PathLike, options: ReadOptions) -> Cube:
    with _reported(ENVI.name):
        found, path = _recognise(Path(name), options)
    reader = resolve_name(f"{__package__}.{found.reader}")
    with ExitStack() as stack:
        with _reported(found.name), warnings.catch_warnings(action="ignore"):
            cube: Cube = reader(path, options, stack)
            cube = replace(cube, files=cube.files or (path,))
            if not options.mask and not cube.is_ours:
                check_spectral(cube, has_axis=options.spectral)
                cube = with_enmap_metadata(cube, path)
            # Read the last pixel, so that a file that was cut short is refused before any work.
            cube.read(slice(cube.rows - 1, cube.rows), slice(cube.columns - 1, cube.columns))

        def read(rows: slice, columns: slice) -> np.ndarray:
            with _reported(found.name):
                return cube.read(rows, columns)

        if options.variable is not None and cube.variable is None:
            ignored = f"{flag('variable')} has no effect: {cube.format} holds one cube"
            cube = cube.noted(Kind.IGNORED, ignored)
        return replace(cube, read=read, close=stack.pop_all().close)


def input_files(paths: Iterable[PathLike], *, mask: bool = False) -> Iterator[Path]:
    """Yield every file that belongs to these cubes or masks, so that no output replaces one."""
    for path in map(Path, paths):
        yield path
        with suppress(InputError), open_file(path, ReadOptions(mask=mask)) as cube:
            yield from cube.files


def _recognise(path: Path, options: ReadOptions) -> tuple[FileFormat, Path]:
    if options.mask and (head := read_head(path)).startswith(PICTURES):
        if PNG.recognises(path, head):
            return PNG, path
        raise InputError("this kind of picture is not read; save the mask as PNG")
    try:
        return recognise(path)
    except InputError:
        head = read_head(path)
        if options.mask or identify(path, head) or not TEXT.recognises(path, head):
            raise
        return TEXT, path


@contextmanager
def _reported(label: str) -> Iterator[None]:
    """Turn what a format's library raises on a damaged file into our own error."""
    try:
        yield
    except MemoryError as error:
        raise InputError(
            f"there is not enough memory to read this {label} file; "
            "save the cube uncompressed, so that it can be read in parts"
        ) from error
    except Exception as error:
        if not _is_about_the_file(error):
            raise
        # rasterio keeps GDAL's account in the cause.
        detail = " ".join(str(error.__cause__ or error).split())[:DETAIL_LENGTH]
        raise InputError(
            f"cannot be read as {label} ({detail or type(error).__name__}); "
            "the file is probably damaged or cut short, so copy or download it again"
        ) from error


def _is_about_the_file(error: Exception) -> bool:
    """Tell whether the error came from the operating system, or from within one of PARSERS."""
    modules = [
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)
    ]
    beyond_ours = takewhile(lambda name: not name.startswith("robustorder_cli"), modules[::-1])
    in_parser = any(name.startswith(PARSERS) for name in beyond_ours)
    return in_parser or isinstance(error, OSError | zlib.error)
