"""The order of each tile of a cube."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.api.analysis import Analysis, naming, opened, title_of
from robustorder_cli.api.protection import protected_files
from robustorder_cli.core.methods.registry import METHODS, single_method
from robustorder_cli.core.threads import ordered_map
from robustorder_cli.errors import InputError, MethodError
from robustorder_cli.io.cube import Header
from robustorder_cli.io.writing import write_cube
from robustorder_cli.messages import Kind, Note, flag
from robustorder_cli.options.declaration import whole
from robustorder_cli.options.request import PathLike, Request, Source
from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings
from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.preprocess.dependence import fingerprints
from robustorder_cli.preprocess.prepare import PIXELS_PER_BAND, Samples, bin_factor, prepare
from robustorder_cli.preprocess.screening import FEWEST_PIXELS
from robustorder_cli.preprocess.windows import Window
from robustorder_cli.report import figures
from robustorder_cli.report.text import note_texts

NO_ORDER = -1
# The default tile is the smallest multiple of TILE_STEP with this many pixels per band.
TILE_PIXELS_PER_BAND, TILE_STEP = 4, 16
SMALLEST_TILE = math.ceil(math.sqrt(FEWEST_PIXELS))
TOO_FEW = "no data, as they have too few valid pixels"
ENLARGED = "no data, as their pixels are copies or blends of too few"


@dataclass(frozen=True, kw_only=True, eq=False)
class OrderMap:
    """What `order_map` returns.

    Attributes:
        orders: one per tile, from the top left; −1 where a tile has too few valid pixels.
        tile: a tile's side, in pixels.
        files: the files written.
        notes: whatever was dropped or guessed.
    """

    orders: np.ndarray = field(repr=False)
    tile: int
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...]


def order_map(
    cube: Source,
    out: PathLike | None = None,
    *,
    tile: int | None = None,
    method: str = "adaptive",
    jobs: int | None = None,
    overwrite: bool = False,
    **options: Any,
) -> OrderMap:
    """Count the sources in each square tile of a cube.

    Args:
        out: a raster (ENVI, GeoTIFF, HDF5, MAT, .npy) or a picture (.png, .svg, .pdf) to write.
        tile: a tile's side in pixels. The default has at least four pixels per band.
        jobs: how many tiles to work on at once. The default is one for each core.

    >>> import numpy as np
    >>> from robustorder_cli import order_map, simulate
    >>> halves = [simulate(sources=n, bands=64, rows=32, columns=32, snr=40).cube for n in (2, 5)]
    >>> order_map(np.hstack(halves), tile=32).orders.tolist()
    [[2, 5]]
    """
    request, method = Request.of(options), single_method(method)
    jobs = None if jobs is None else whole(1)(jobs, "jobs")
    tile = None if tile is None else whole(SMALLEST_TILE)(tile, "tile")
    with naming(cube), opened(cube, request) as source:
        protect = protected_files(request, source.files)
        if out is not None:
            figures.check_picture_or_raster(out, overwrite=overwrite, protect=protect)
        if not source.is_image:
            raise InputError("a matrix of spectra has no tiles; give it rows and columns first")
        samples = prepare(source, replace(request, settings=Settings()))
        result = _count_tiles(samples, request, method, tile, jobs)
    if out is None:
        return result
    if figures.is_picture(out):
        from robustorder_cli.report.order_figure import order_figure

        title = f"{title_of(cube)}: {METHODS[method].label}"
        figure = order_figure(result.orders, result.tile, samples.reader.area, title)
        return replace(result, files=figures.save(figure, out, overwrite, protect))
    header = Header(
        rows=result.orders.shape[0],
        columns=result.orders.shape[1],
        bands=1,
        dtype=result.orders.dtype,
        georeference=samples.reader.georeference(result.tile),
        fill=(NO_ORDER,),
        band_names=("order",),
        tags={"method": method, "tile": str(result.tile)},
    )
    strips = [result.orders[:, :, None]]
    files = write_cube(out, header, strips, overwrite=overwrite, protect=protect)
    return replace(result, files=files)


def _count_tiles(
    samples: Samples, request: Request, method: str, tile: int | None, jobs: int | None
) -> OrderMap:
    calibration, notes = samples.calibration, list(samples.notes)
    side = math.sqrt(TILE_PIXELS_PER_BAND * len(calibration.kept))
    tile = tile or TILE_STEP * math.ceil(side / TILE_STEP)
    height, width = samples.reader.shape
    room = min(tile, height) * min(tile, width)
    # Every tile is binned alike, so that their counts can be compared.
    if room < PIXELS_PER_BAND * len(calibration.kept) and not request.selection.bin:
        calibration = Calibration.binned(
            calibration.cube, calibration.bands, bin_factor(len(calibration.bands), room, None)
        )
        done = f"tiles of {room} pixels are small: averaged each {calibration.bin} adjacent bands"
        notes.append(Note(Kind.CORRECTED, done))

    def count(window: Window) -> tuple[int, str | None]:
        pixels = calibration.combined(samples.scaled(window))
        return _tile_order(pixels, request.settings, method, samples.noise_free_rank is None)

    windows = samples.reader.tiles(tile)
    orders, remarks = np.empty(len(windows), np.int16), Counter[str]()
    for index, (order, remark) in enumerate(ordered_map(count, windows, jobs)):
        orders[index] = order
        remarks.update([remark] if remark else [])
        if progress := request.caller.progress:
            progress("tiles", index + 1, len(windows))
    if (orders == NO_ORDER).all():
        reason = remarks.most_common(1)[0][0]
        raise InputError(
            f"tiles of {tile} pixels a side give {reason}; "
            f"use a larger {flag('tile')} or {flag('bin')}"
        )
    notes += [Note(Kind.CAUTION, f"{n} of {len(windows)} tiles: {x}") for x, n in remarks.items()]
    texts = note_texts(notes, request.caller.in_terminal)
    return OrderMap(orders=orders.reshape(-1, -(-width // tile)), tile=tile, notes=texts)


def _tile_order(
    pixels: np.ndarray, settings: Settings, method: str, noisy_cube: bool
) -> tuple[int, str | None]:
    """Return a tile's order, and a remark if there is none or it is doubtful."""
    needed = max(FEWEST_PIXELS, PIXELS_PER_BAND * pixels.shape[1])
    if len(pixels) < needed:
        return NO_ORDER, TOO_FEW
    if noisy_cube and len(np.unique(fingerprints(pixels))) < needed:
        return NO_ORDER, ENLARGED
    request = Request(Selection(band_axis=-1, bin=1), settings)
    try:
        with opened(pixels, request) as cube:
            analysis = Analysis.of(cube, request, [method])
            estimate = analysis.run(method)
    except (InputError, MethodError):
        return NO_ORDER, f"no data, as {method} cannot run on their pixels"
    if noisy_cube and analysis.samples.noise_free_rank is not None:
        return NO_ORDER, ENLARGED
    return estimate.order, next((note.message for note in estimate._notes), None)
