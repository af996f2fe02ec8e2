"""The materials of a scene: their number, their spectra, their names and their fractions."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.applying import Reading, applied, fitted_bands
from robustorder_cli.api.matching import LibraryMatch, aligned, nearest_names
from robustorder_cli.api.opening import naming, opened, protected_files, title_of
from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.materials.directions import Directions, basis_in_all_bands
from robustorder_cli.core.materials.endmembers import unmixed
from robustorder_cli.core.materials.mixing import MixingModel, as_fractions, reconstruction_error
from robustorder_cli.core.materials.search import MOST_MATERIALS, search_materials
from robustorder_cli.core.materials.spectra import typical_spectra
from robustorder_cli.core.methods.running import guarded
from robustorder_cli.core.result import NOT_CONVERGED
from robustorder_cli.errors import InputError, OptionError
from robustorder_cli.io.atomic import Outputs
from robustorder_cli.io.library import Library, read_library
from robustorder_cli.io.model_file import FittedBands
from robustorder_cli.io.writing import plan_cube, stage_cube
from robustorder_cli.messages import counted, flag, is_trusted
from robustorder_cli.options.declaration import whole
from robustorder_cli.options.keywords import InputKeywords, Keywords
from robustorder_cli.options.request import PathLike, Progress, Request, Source
from robustorder_cli.options.signature import lists_keywords
from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.preprocess.prepare import Samples
from robustorder_cli.report import figures, spectra_files
from robustorder_cli.report.json_entries import unit_of
from robustorder_cli.report.text import note_texts

ONLY_NOISE = "the cube holds only noise, and so no material; check it with `plot`"


@dataclass(frozen=True, kw_only=True, eq=False)
class Materials:
    """What `materials` returns.

    Attributes:
        order: the number of materials: the likeliest count, or the number that was asked for.
        probabilities: the chance of each count, from 1 up.
        order_range: the least and the greatest of the counts that hold 85 % of the probability.
        reliable: False if the count may well be off by two or more. A note then says why.
        spectra: order × bands, in the cube's units; the commonest material first. They have every
            band that passed the screening, and are averaged only if `bin` was given.
        mean_fractions: each material's fraction, averaged over a sample of the pixels.
        reconstruction_error: what mixtures of the spectra leave of that sample, noise included,
            as a share of its norm. Pixels with spikes or only noise are not in it. None
            if there is no material.
        matches: with a `library`, each material's nearest `name` and its `angle`, in degrees.
        angles: item k − 1 is the worst angle, in degrees, by which mixtures of the best k
            spectra miss any part of the scene.
        band_numbers: the number in the cube, from 1, of each band of `spectra`; a bin's first.
        wavelengths: of those bands, if the file has them.
        wavelength_unit: theirs, if it is known.
        files: the files written.
        notes: whatever was dropped or guessed, and any caution about the count.
    """

    order: int
    probabilities: np.ndarray = field(repr=False)
    order_range: tuple[int, int]
    reliable: bool
    spectra: np.ndarray = field(repr=False)
    mean_fractions: np.ndarray = field(repr=False)
    reconstruction_error: float | None = field(default=None, repr=False)
    matches: tuple[LibraryMatch, ...] = ()
    angles: np.ndarray = field(repr=False)
    band_numbers: np.ndarray = field(repr=False)
    wavelengths: np.ndarray | None = field(repr=False)
    wavelength_unit: str | None = field(default=None, repr=False)
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...]
    _bands: FittedBands = field(repr=False)
    _mixing: MixingModel | None = field(default=None, repr=False)

    @property
    def _verdict(self) -> str:
        low, high = self.order_range
        counts = f"{low}–{high}" if low < high else low
        text = counted(self.order, "material")
        text += f" (the data support {counts})" * (not low == high == self.order)
        return text if self.reliable else f"{text}; unreliable"

    def fractions(self, cube: Source, **options: Unpack[InputKeywords]) -> np.ndarray:
        """Return each pixel's share of each material, last. A pixel's shares sum to one.

        They are the amounts of the spectra, each scaled to a maximum of 1, over their sum. A pixel
        with no data, or with none of any material, has NaN. The cube and the options are as for
        `Projection.transform`.
        """
        return applied(cube, self._bands, self._model.fractions, self.spectra, options)

    def abundances(self, cube: Source, **options: Unpack[InputKeywords]) -> np.ndarray:
        """Return each pixel's amount of each material, last, by non-negative least squares.

        A pixel is about `abundances @ spectra`, so their sum is its brightness, near 1. The cube
        and the options are as for `Projection.transform`.
        """
        return applied(cube, self._bands, self._model.abundances, self.spectra, options)

    @property
    def _model(self) -> MixingModel:
        if self._mixing is None:
            raise InputError(ONLY_NOISE)
        return self._mixing


@lists_keywords
def materials(
    cube: Source,
    out: PathLike | Iterable[PathLike] | None = None,
    *,
    order: int | None = None,
    fractions: PathLike | None = None,
    abundances: PathLike | None = None,
    library: PathLike | None = None,
    overwrite: bool = False,
    **options: Unpack[Keywords],
) -> Materials:
    """Find the distinct spectra, or endmembers, that the scene is mixed from.

    Args:
        out: one file or several: the spectra (.csv, .sli), or a figure (.png, .svg, .pdf).
        order: how many materials to take, in place of the count.
        fractions: an ENVI, GeoTIFF, HDF5, MAT or .npy file to stream the fractions to.
        abundances: the same for the abundances.
        library: an ENVI spectral library, or a text table of named spectra, to name them from.
        **options: as for `estimate`. `min_angle` is the least angle that makes a material distinct.

    >>> from robustorder_cli import materials, simulate
    >>> cube = simulate(sources=4, bands=100, snr=40).cube
    >>> found = materials(cube)
    >>> found.order, found.spectra.shape, found.fractions(cube).shape
    (4, (4, 100), (64, 64, 4))
    """
    request = Request.of(options)
    order = None if order is None else whole(1, MOST_MATERIALS)(order, "order")
    paths = list(map(Path, [out] if isinstance(out, str | os.PathLike) else out or ()))
    rasters = [path for path in (fractions, abundances) if path is not None]
    known = None if library is None else _library(library)
    with naming(cube), opened(cube, request) as source:
        protect = protected_files(request, (*source.files, *(known.files if known else ())))
        outputs = Outputs(overwrite=overwrite, protect=protect)
        for path in paths:
            if figures.is_picture(path):
                outputs.plan(path)
            else:
                spectra_files.plan(outputs, path)
        for raster in rasters:
            plan_cube(outputs, raster)

        analysis = Analysis.of(source, request, ["materials"])
        calibration = analysis.samples.calibration
        if request.selection.bin is None:
            calibration = Calibration.binned(source, calibration.bands, 1)
        found = _found(analysis, order, calibration, known)
        if not found.order and (paths or rasters):
            raise InputError(ONLY_NOISE)

        reading, progress = Reading.of(analysis.samples), request.caller.progress
        names = [f"material {number + 1}" for number in range(found.order)]
        blank = np.full(found.order, np.nan, reading.dtype(found.spectra))
        with outputs:
            for path in paths:
                if figures.is_picture(path):
                    title = f"{title_of(cube)}: {found._verdict}"
                    figure = _figure(found, title, calibration, reading, progress)
                    figures.stage(outputs, path, figure)
                else:
                    spectra_files.stage(outputs, path, found.spectra, names, calibration)
            header = reading.header(names, blank.dtype, found.order)
            if fractions is not None:
                strips = reading.strips(found._model.fractions, blank, progress)
                stage_cube(outputs, fractions, replace(header, fill=(math.nan,)), strips)
            if abundances is not None:
                strips = reading.strips(found._model.abundances, blank, progress)
                stage_cube(outputs, abundances, header, strips)
    return replace(found, files=outputs.files)


def _library(path: PathLike) -> Library:
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"{flag('library')} takes the name of a file, not {type(path).__name__}")
    with naming(path):
        return read_library(Path(path))


def _found(
    analysis: Analysis, order: int | None, calibration: Calibration, library: Library | None
) -> Materials:
    """`calibration` has the bands that the spectra are wanted in."""
    samples, in_terminal = analysis.samples, analysis.request.caller.in_terminal
    # A library that does not fit is refused before the costly part.
    library, library_notes = aligned(library, calibration) if library else (None, ())
    with guarded():
        search = search_materials(analysis.statistics, order or 0)
    notes = (*samples.notes, *search.notes, *library_notes)
    notes += () if search.converged else (NOT_CONVERGED,)
    found = Materials(
        order=order or search.order,
        probabilities=search.probabilities,
        order_range=search.order_range,
        reliable=is_trusted(notes),
        spectra=np.empty((0, len(calibration.kept))),
        mean_fractions=np.empty(0),
        angles=search.worst_angles,
        band_numbers=calibration.band_numbers,
        wavelengths=calibration.wavelengths,
        wavelength_unit=unit_of(calibration.cube),
        notes=note_texts(notes, in_terminal),
        _bands=fitted_bands(analysis),
    )
    if not found.order:
        return found
    if search.directions is None:
        raise InputError(ONLY_NOISE)
    endmembers, directions = search.endmembers(found.order), search.directions
    used, weights = samples.calibration, directions.weights
    with guarded():
        points = typical_spectra(directions, endmembers)
        basis = _basis(directions, samples, calibration)
        # Noisy bands are weighted down here too, so that none of them sets a maximum.
        all_weights = np.interp(calibration.band_numbers, used.band_numbers, weights)
        peaks = np.abs(points @ basis * all_weights).max(axis=1)
        amounts, residuals = unmixed(points, directions.points)
    means = np.nanmean(as_fractions(amounts, peaks), axis=0)
    ranks = np.argsort(-means, kind="stable")
    spectra, weighted = points[ranks] @ basis, points[ranks] @ directions.basis * weights
    return replace(
        found,
        spectra=spectra,
        mean_fractions=means[ranks],
        reconstruction_error=reconstruction_error(directions, residuals),
        matches=nearest_names(spectra, library, all_weights) if library else (),
        _mixing=MixingModel(weighted, weights, used.members[used.kept], peaks[ranks]),
    )


def _basis(directions: Directions, samples: Samples, calibration: Calibration) -> np.ndarray:
    """Return the map from the directions' coordinates to spectra in the bands of `calibration`."""
    if len(calibration.kept) == samples.blocks.bands:
        return directions.basis
    reader, windows = samples.reader, samples.reader.windows_with(samples.valid)
    blocks = Blocks(
        load=lambda index: samples.scaled(windows[index]),
        sizes=[int(samples.valid[reader.local(window)].sum()) for window in windows],
        bands=len(calibration.kept),
        in_memory=reader.fits_in_memory,
        progress=samples.blocks.progress,
    )
    return basis_in_all_bands(directions, blocks, samples.calibration.combined)


def _figure(
    found: Materials,
    title: str,
    calibration: Calibration,
    reading: Reading,
    progress: Progress | None,
) -> Any:
    from robustorder_cli.report.materials_figure import materials_figure

    model, rows = found._model, np.flatnonzero(reading.valid.any(axis=1))

    def fractions_and_residual(pixels: np.ndarray) -> np.ndarray:
        return np.column_stack([model.fractions(pixels), model.residuals(pixels)])

    maps = reading.thinned(fractions_and_residual, np.full(found.order + 1, np.nan), progress)
    return materials_figure(
        title=title,
        probabilities=found.probabilities,
        order_range=found.order_range,
        spectra=found.spectra,
        calibration=calibration,
        matches=found.matches,
        mean_fractions=found.mean_fractions,
        maps=maps,
        rows=np.linspace(rows[0], rows[-1], len(maps)) + 1,
    )
