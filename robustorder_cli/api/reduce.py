"""Reducing a cube to its signal components, or rebuilding it from them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack

import numpy as np

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.applying import Reading, read_as_fitted, refuse_fitting_options
from robustorder_cli.api.denoising import Denoising
from robustorder_cli.api.fit import Projection, fitted
from robustorder_cli.api.opening import naming, opened, protected_files
from robustorder_cli.core.methods.registry import single_method
from robustorder_cli.errors import InputError
from robustorder_cli.io.atomic import Outputs
from robustorder_cli.io.cube import Header
from robustorder_cli.io.model_file import plan_model
from robustorder_cli.io.writing import plan_cube, stage_cube
from robustorder_cli.messages import Kind, Note, flag
from robustorder_cli.options.declaration import whole
from robustorder_cli.options.keywords import Keywords
from robustorder_cli.options.request import PathLike, Request, Source
from robustorder_cli.options.signature import lists_keywords
from robustorder_cli.report.text import note_texts

# Warn if a cube's residuals are over this many times those of the model's own cube.
LARGEST_RESIDUAL = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Reduction:
    """What `reduce` returns.

    Attributes:
        order: the number of components kept.
        cube: the result with the bands last and NaN for no data; None if it went to a file.
        files: the files written.
        band_numbers: each denoised band's number in the input, from 1; None for components.
        notes: whatever was dropped or guessed.
        spared: how many pixels denoising left unchanged, for a rare feature; None for components.
        spikes: how many spikes denoising repaired; None for components.
    """

    order: int
    cube: np.ndarray | None = field(repr=False)
    files: tuple[Path, ...]
    band_numbers: np.ndarray | None = field(repr=False)
    notes: tuple[str, ...]
    spared: int | None = None
    spikes: int | None = None


@lists_keywords
def reduce(
    cube: Source,
    out: PathLike | None = None,
    *,
    denoise: bool = False,
    residual: bool = False,
    keep_spikes: bool = False,
    order: int | None = None,
    method: str = "adaptive",
    model: Projection | PathLike | None = None,
    save_model: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[Keywords],
) -> Reduction:
    """Project a cube on its noise-whitened signal components, strongest first.

    Args:
        out: an ENVI, GeoTIFF, HDF5, MAT or .npy file to stream the result to.
        denoise: rebuild the bands from the components, in the cube's units. Spikes are repaired.
            A pixel with a feature that the components lack, such as a rare absorption, keeps it.
        residual: give what denoising removes, in place of what it keeps.
        keep_spikes: treat a spike as such a feature, and do not repair it.
        order: how many components to keep, in place of the count.
        method: whose count to take. The components are always those of "adaptive".
        model: a `Projection`, or its file, to apply in place of a fit.
        save_model: an .npz file to store the projection in.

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
    if model is not None:
        refuse_fitting_options(request, order=order is not None, method=method != "adaptive")
        model = model if isinstance(model, Projection) else Projection.load(model)
    with naming(cube), opened(cube, request) as source:
        protect = (*protected_files(request, source.files), *(model._inputs if model else ()))
        outputs = Outputs(overwrite=overwrite, protect=protect)
        if out is not None:
            plan_cube(outputs, out)
        if save_model is not None:
            plan_model(outputs, save_model)
        if model is None:
            analysis = Analysis.of(source, request, ["adaptive", method])
            model, reading = fitted(analysis, order, method), Reading.of(analysis.samples)
            notes = model.notes
        else:
            reading, found = read_as_fitted(source, model._bands, request)
            notes = note_texts((*found, *_misfit(reading, model)), request.caller.in_terminal)
        rebuild, progress = denoise or residual, request.caller.progress
        header = _header(reading, model, rebuild, residual)
        fill = header.fill[0] if header.fill and out is not None else np.nan
        blank = np.full(header.bands, fill, header.dtype)
        denoising = Denoising(
            reading=reading,
            denoiser=model._denoiser,
            keep_spikes=keep_spikes,
            residual=residual,
            blank=blank,
        )
        if rebuild:
            strips = denoising.strips(progress)
        else:
            strips = reading.strips(model._denoiser.subspace.components, blank, progress)
        values = np.concatenate(list(strips)) if out is None else None
        with outputs:
            if out is not None:
                stage_cube(outputs, out, header, strips)
            if save_model is not None:
                model._stage(outputs, save_model)
    return Reduction(
        order=model.order,
        cube=values if values is None or header.is_image else values[:, 0],
        files=outputs.files,
        band_numbers=model.band_numbers if rebuild else None,
        notes=notes,
        spared=denoising.unchanged_pixels if rebuild else None,
        spikes=denoising.spikes if rebuild else None,
    )


def _misfit(reading: Reading, model: Projection) -> Iterator[Note]:
    """Yield a caution if a stored model describes this cube badly."""
    if not reading.valid.any():
        raise InputError(f"no pixel holds data; check any {flag('window')} and {flag('mask')}")
    ratio = np.sqrt(np.median(model._denoiser.powers(reading.sample())))
    if ratio > LARGEST_RESIDUAL:
        yield Note(
            Kind.CAUTION,
            f"the model misses {ratio:,.1f} times as much of this cube as of the one that it was "
            "fitted on; this one has other materials, more noise or other units, so fit it anew",
        )


def _header(reading: Reading, model: Projection, rebuild: bool, residual: bool) -> Header:
    cube, bands, order = reading.reader.cube, reading.calibration.bands, model.order
    dtype = reading.dtype(model._denoiser.subspace.filters)
    # An unchanged pixel has a residual of 0, so 0 cannot mean "no data" there.
    fill = [value for value in cube.fill if value or not residual]
    if not rebuild:
        return reading.header([f"component {n + 1}" for n in range(order)], dtype, order, fill)
    names = cube.band_names or [f"band {number + 1}" for number in range(cube.bands)]
    return replace(
        reading.header([names[band] for band in bands], dtype, order, fill),
        wavelengths=None if cube.wavelengths is None else cube.wavelengths[bands],
        wavelength_unit=cube.wavelength_unit,
        fwhm=cube.fwhm_of(bands),
    )
