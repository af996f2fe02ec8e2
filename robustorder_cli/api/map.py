"""The order of each tile of a cube."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack

import numpy as np

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.opening import naming, opened, protected_files, title_of
from robustorder_cli.api.tile_counts import FEWEST_TILE_PIXELS, NO_ORDER, TileCounter
from robustorder_cli.core.adaptive.diagnostics import correction_notes
from robustorder_cli.core.methods.registry import METHODS, single_method
from robustorder_cli.core.threads import ordered_map
from robustorder_cli.core.weighted_pixels import FEWEST_PIXELS_PER_BAND
from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Cube, Header
from robustorder_cli.io.writing import write_cube
from robustorder_cli.messages import Kind, Note, flag, is_trusted
from robustorder_cli.options.declaration import whole
from robustorder_cli.options.keywords import Keywords
from robustorder_cli.options.request import PathLike, Request, Source
from robustorder_cli.options.signature import lists_keywords
from robustorder_cli.preprocess.binning import bin_factor
from robustorder_cli.report import figures
from robustorder_cli.report.text import note_texts

# The default tile is the smallest multiple of TILE_STEP with this many pixels per band.
TILE_PIXELS_PER_BAND, TILE_STEP = 4, 16
SMALLEST_TILE = math.ceil(math.sqrt(FEWEST_TILE_PIXELS))


@dataclass(frozen=True, kw_only=True, eq=False)
class OrderMap:
    """What `order_map` returns.

    Attributes:
        orders: one per tile, from the top left; −1 where a tile has too few valid pixels.
        reliable: one per tile; False where there is no order, or it may be off by two or more.
        tile: a tile's side, in pixels.
        files: the files written.
        notes: whatever was dropped or guessed.
    """

    orders: np.ndarray = field(repr=False)
    reliable: np.ndarray = field(repr=False)
    tile: int
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...]


@lists_keywords
def order_map(
    cube: Source,
    out: PathLike | None = None,
    *,
    tile: int | None = None,
    method: str = "adaptive",
    jobs: int | None = None,
    overwrite: bool = False,
    **options: Unpack[Keywords],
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
        scene, tile, notes = _scene(source, request, tile)
        result = _count_tiles(scene, request, method, tile, jobs, notes)
    reader, unreliable = scene.samples.reader, (result.orders != NO_ORDER) & ~result.reliable
    if out is None:
        return result
    if figures.is_picture(out):
        from robustorder_cli.report.order_figure import order_figure

        title = f"{title_of(cube)}: {METHODS[method].label}"
        figure = order_figure(result.orders, unreliable, tile, reader.area, title)
        return replace(result, files=figures.save(figure, out, overwrite, protect))
    tags = {"method": method, "tile": str(tile)}
    if unreliable.any():
        tags["unreliable_tiles"] = " ".join(f"{r}:{c}" for r, c in np.argwhere(unreliable))
    header = Header(
        rows=result.orders.shape[0],
        columns=result.orders.shape[1],
        bands=1,
        dtype=result.orders.dtype,
        georeference=reader.georeference(tile),
        fill=(NO_ORDER,),
        band_names=("order",),
        tags=tags,
    )
    strips = [result.orders[:, :, None]]
    files = write_cube(out, header, strips, overwrite=overwrite, protect=protect)
    return replace(result, files=files)


def _scene(cube: Cube, request: Request, tile: int | None) -> tuple[Analysis, int, list[Note]]:
    """Return the whole scene, in bands that every tile has pixels for, and the tiles' side."""
    # A tile is centred on its own mean.
    request = replace(request, settings=replace(request.settings, center=False))
    scene = Analysis.of(cube, request, [])
    bands, (height, width) = scene.statistics.bands, scene.samples.reader.shape
    tile = tile or TILE_STEP * math.ceil(math.sqrt(TILE_PIXELS_PER_BAND * bands) / TILE_STEP)
    room = min(tile, height) * min(tile, width)
    is_array = np.iscomplexobj(scene.samples.moments.mean)
    if room >= FEWEST_PIXELS_PER_BAND * bands or request.selection.bin or is_array:
        return scene, tile, list(scene.samples.notes)
    factor = bin_factor(len(scene.samples.calibration.bands), room, None, invertible=True)
    request = replace(request, selection=replace(request.selection, bin=factor))
    scene = Analysis.of(cube, request, [])
    reason = Note(Kind.CORRECTED, f"tiles of {room} pixels are too small for {bands} bands")
    return scene, tile, [reason, *scene.samples.notes]


def _count_tiles(
    scene: Analysis, request: Request, method: str, tile: int, jobs: int | None, notes: list[Note]
) -> OrderMap:
    counter, reader = TileCounter(scene, method, request.settings), scene.samples.reader
    windows, counts = reader.tiles(tile), []
    for count in ordered_map(counter.count, windows, jobs):
        counts.append(count)
        if progress := request.caller.progress:
            progress("tiles", len(counts), len(windows))
    missing = Counter(count.reason for count in counts if count.order == NO_ORDER)
    if missing.total() == len(counts):
        raise InputError(
            f"tiles of {tile} pixels a side give no data, as {missing.most_common(1)[0][0]}; "
            f"use a larger {flag('tile')} or {flag('bin')}"
        )
    trusted = is_trusted(notes)
    if counter.fitter:
        notes = [*notes, *correction_notes(counter.fitter.scene.corrections)]
    remarks = Counter(
        f"no data, as {why}" if order == NO_ORDER else why for order, why in counts if why
    )
    cautions = [Note(Kind.CAUTION, f"{n} of {len(counts)} tiles: {x}") for x, n in remarks.items()]
    shape = (-1, -(-reader.shape[1] // tile))
    return OrderMap(
        orders=np.array([count.order for count in counts], np.int16).reshape(shape),
        reliable=np.array([trusted and not count.reason for count in counts]).reshape(shape),
        tile=tile,
        notes=note_texts([*notes, *cautions], request.caller.in_terminal),
    )
