"""Reducing a cube to its signal components, or rebuilding it from them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.api.analysis import Analysis, naming, opened
from robustorder_cli.api.protection import protected_files
from robustorder_cli.core.methods.registry import single_method
from robustorder_cli.core.methods.running import guarded
from robustorder_cli.core.projection import Projection, project
from robustorder_cli.core.threads import ordered_map
from robustorder_cli.errors import InputError
from robustorder_cli.io.cube import Header
from robustorder_cli.io.writing import check_output, write_cube
from robustorder_cli.messages import flag
from robustorder_cli.options.declaration import whole
from robustorder_cli.options.request import PathLike, Progress, Request, Source
from robustorder_cli.preprocess.prepare import Samples
from robustorder_cli.preprocess.windows import Window, working_type

# From the scaled values of some pixels to what is written for them.
Transform = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, kw_only=True, eq=False)
class Reduction:
    """What `reduce` returns.

    Attributes:
        order: the number of components kept.
        cube: the result with the bands last and NaN for no data; None if it went to a file.
        files: the files written.
        band_numbers: each denoised band's number in the input, from 1; None for components.
        notes: whatever was dropped or guessed.
    """

    order: int
    cube: np.ndarray | None = field(repr=False)
    files: tuple[Path, ...]
    band_numbers: np.ndarray | None = field(repr=False)
    notes: tuple[str, ...]


def reduce(
    cube: Source,
    out: PathLike | None = None,
    *,
    denoise: bool = False,
    order: int | None = None,
    method: str = "adaptive",
    overwrite: bool = False,
    **options: Any,
) -> Reduction:
    """Project a cube on its noise-whitened signal components, strongest first.

    Args:
        out: an ENVI, GeoTIFF, HDF5, MAT or .npy file to stream the result to.
        denoise: rebuild the bands from the components, in the cube's units.
        order: how many components to keep, in place of the count.
        method: whose count to take. The components are always those of "adaptive".

    >>> from robustorder_cli import reduce, simulate
    >>> scene = simulate(sources=4, bands=100, band_noise=True)
    >>> reduce(scene.cube).cube.shape
    (64, 64, 4)
    >>> denoised = reduce(scene.cube, denoise=True).cube
    >>> bool((denoised - scene.clean).std() < (scene.cube - scene.clean).std() / 2)
    True
    """
    request, method = Request.of(options), single_method(method)
    order = None if order is None else whole(1)(order, "order")
    with naming(cube), opened(cube, request) as source:
        protect = protected_files(request, source.files)
        if out is not None:
            check_output(out, overwrite=overwrite, protect=protect)
        analysis = Analysis.of(source, request, ["adaptive", method])
        samples, counted = analysis.samples, analysis.run("adaptive" if order else method)
        order = order or counted.order
        if not 0 < order <= counted.bands:
            raise InputError(
                f"{flag('order', order)} is more than the {counted.bands} bands in use; give less"
                if order
                else f"{method} finds no source to keep; {flag('order')} keeps some all the same"
            )
        with guarded():
            transform = _transform(samples, project(analysis.statistics, order), denoise)
        header = _header(samples, order, denoise)
        fill = header.fill[0] if header.fill and out is not None else np.nan
        strips = _strips(samples, transform, header, fill, request.caller.progress)
        values, files = None, tuple[Path, ...]()
        if out is None:
            values = np.concatenate(list(strips))
        else:
            files = write_cube(out, header, strips, overwrite=overwrite, protect=protect)
    return Reduction(
        order=order,
        cube=values if values is None or header.is_image else values[:, 0],
        files=files,
        band_numbers=samples.calibration.bands + 1 if denoise else None,
        notes=counted.notes,
    )


def _transform(samples: Samples, projection: Projection, denoise: bool) -> Transform:
    combined = samples.calibration.combined
    if not denoise:
        return lambda values: projection.components(combined(values))
    origin, loadings = projection.origin, projection.loadings
    if len(samples.calibration.kept) < len(samples.calibration.bands):
        origin, loadings = _regress_bands(samples, projection)
    return lambda values: origin + projection.cleaned(combined(values)) @ loadings.T


def _regress_bands(samples: Samples, projection: Projection) -> tuple[np.ndarray, np.ndarray]:
    """Return an origin and loadings for the bands before binning, dependent ones included."""

    def sums(window: Window) -> np.ndarray:
        values = samples.scaled(window)
        components = projection.components(samples.calibration.combined(values))
        terms = np.column_stack([np.ones(len(values)), components - projection.mean])
        return terms.conj().T @ np.column_stack([terms, values])

    terms = len(projection.mean) + 1
    total = np.asarray(sum(ordered_map(sums, samples.reader.windows)))
    solution = np.linalg.lstsq(total[:, :terms], total[:, terms:], rcond=None)[0]
    return solution[0] - projection.mean @ solution[1:], solution[1:].T


def _header(samples: Samples, order: int, denoise: bool) -> Header:
    cube, bands = samples.reader.cube, samples.calibration.bands
    dtype = np.result_type(working_type(cube.dtype), samples.moments.pilot[0])
    declared = [value for value in cube.fill if abs(value) <= float(np.finfo(dtype).max)]
    names = cube.band_names or tuple(f"band {number + 1}" for number in range(cube.bands))
    return Header(
        rows=samples.reader.shape[0],
        columns=samples.reader.shape[1],
        bands=len(bands) if denoise else order,
        dtype=dtype,
        is_image=cube.is_image,
        wavelengths=cube.wavelengths[bands] if denoise and cube.wavelengths is not None else None,
        wavelength_unit=cube.wavelength_unit,
        georeference=samples.reader.georeference(),
        fill=tuple(declared[:1]) or (() if samples.valid.all() else (math.nan,)),
        band_names=tuple(
            [names[band] for band in bands]
            if denoise
            else [f"component {number + 1}" for number in range(order)]
        ),
        tags={"order": str(order)},
    )


def _strips(
    samples: Samples, transform: Transform, header: Header, fill: float, progress: Progress | None
) -> Iterator[np.ndarray]:
    def strip(window: Window) -> np.ndarray:
        valid = samples.valid[samples.reader.local(window)]
        values = np.full((*valid.shape, header.bands), fill, header.dtype)
        values[valid] = transform(samples.scaled(window))
        return values

    windows = samples.reader.strips()
    for done, values in enumerate(ordered_map(strip, windows), 1):
        if progress:
            progress("writing", done, len(windows))
        yield values
