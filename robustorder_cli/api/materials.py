"""The materials of a scene: their number, their spectra and their abundances."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.applying import Change, Reading, applied, fitted_bands
from robustorder_cli.api.model_file import FittedBands
from robustorder_cli.api.opening import naming, opened, protected_files, title_of
from robustorder_cli.core.materials.nnls import nnls
from robustorder_cli.core.materials.search import MOST_MATERIALS, search_materials
from robustorder_cli.core.methods.running import guarded
from robustorder_cli.errors import InputError, OptionError
from robustorder_cli.io.atomic import check_target
from robustorder_cli.io.writing import check_output, output_files, write_cube
from robustorder_cli.messages import counted, is_trusted
from robustorder_cli.options.declaration import whole
from robustorder_cli.options.request import PathLike, Request, Source
from robustorder_cli.report import figures, spectra_files
from robustorder_cli.report.text import note_texts

ONLY_NOISE = "the cube holds only noise, and so no material; check it with `plot`"


@dataclass(frozen=True, kw_only=True, eq=False)
class Materials:
    """What `materials` returns.

    Attributes:
        order: the number of materials: the count, or the number that was asked for.
        order_range: the least and the greatest plausible count.
        reliable: False if the count may be off by two or more. A note then says why.
        spectra: order × bands used, in the cube's units; the commonest material first.
        angles: item k − 1 is the worst angle, in degrees, by which mixtures of the best k
            spectra miss any part of the scene.
        band_numbers: each used band's number in the cube, from 1; the first of each bin.
        wavelengths: of the bands used, if the file has them.
        files: the files written.
        notes: whatever was dropped or guessed, and any caution about the count.
    """

    order: int
    order_range: tuple[int, int]
    reliable: bool
    spectra: np.ndarray = field(repr=False)
    angles: np.ndarray = field(repr=False)
    band_numbers: np.ndarray = field(repr=False)
    wavelengths: np.ndarray | None = field(repr=False)
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...]
    _bands: FittedBands = field(repr=False)
    _unmix: Change = field(repr=False)

    @property
    def _verdict(self) -> str:
        low, high = self.order_range
        counts = f"{low}–{high}" if low < high else low
        text = counted(self.order, "material")
        text += f" (the data support {counts})" * (not low == high == self.order)
        return text if self.reliable else f"{text}; unreliable"

    def abundances(self, cube: Source, **options: Any) -> np.ndarray:
        """Return each pixel's amount of each material, last, by non-negative least squares.

        A pixel is about `abundances @ spectra`, so their sum is its brightness, near 1; divide by
        it for fractions. The cube and the options are as for `Projection.transform`.
        """
        if not self.order:
            raise InputError(ONLY_NOISE)
        return applied(cube, self._bands, self._unmix, self.spectra, options)


def materials(
    cube: Source,
    out: PathLike | Iterable[PathLike] | None = None,
    *,
    order: int | None = None,
    abundances: PathLike | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Materials:
    """Find the distinct spectra that the scene is mixed from.

    Args:
        out: one file or several: the spectra (.csv, .sli), or a figure (.png, .svg, .pdf).
        order: how many materials to take, in place of the count.
        abundances: an ENVI, GeoTIFF, HDF5, MAT or .npy file to stream the abundances to.
        **options: as for `estimate`. `min_angle` is the least angle that makes a material distinct.

    >>> from robustorder_cli import materials, simulate
    >>> cube = simulate(sources=4, bands=100, snr=40).cube
    >>> found = materials(cube)
    >>> found.order, found.spectra.shape, found.abundances(cube).shape
    (4, (4, 100), (64, 64, 4))
    """
    request = Request.of(options)
    order = None if order is None else whole(1, MOST_MATERIALS)(order, "order")
    paths = list(map(Path, [out] if isinstance(out, str | os.PathLike) else out or ()))
    with naming(cube), opened(cube, request) as source:
        protect = protected_files(request, source.files)
        _check_outputs(paths, abundances, overwrite, protect)
        analysis = Analysis.of(source, request, ["materials"])
        found, progress = _found(analysis, order), request.caller.progress
        if not found.order and (paths or abundances):
            raise InputError(ONLY_NOISE)
        reading, files = Reading.of(analysis.samples), list[Path]()
        spectra, calibration = found.spectra, reading.calibration
        names = [f"material {number + 1}" for number in range(found.order)]
        blank = np.full(found.order, np.nan, reading.dtype(found.spectra))
        for path in paths:
            if not figures.is_picture(path):
                files += spectra_files.write(path, spectra, names, calibration, overwrite, protect)
                continue
            from robustorder_cli.report.materials_figure import materials_figure

            maps = reading.thinned(found._unmix, blank, progress) if source.is_image else None
            ladder, title = (found.angles, found.order_range), f"{title_of(cube)}: {found._verdict}"
            figure = materials_figure(spectra, *ladder, calibration, maps, title)
            files += figures.save(figure, path, overwrite, protect)
        if abundances is not None:
            header = reading.header(names, blank.dtype, found.order)
            strips = reading.strips(found._unmix, blank, progress)
            files += write_cube(abundances, header, strips, overwrite=overwrite, protect=protect)
    return replace(found, files=tuple(files))


def _check_outputs(
    paths: list[Path], abundances: PathLike | None, overwrite: bool, protect: tuple[PathLike, ...]
) -> None:
    files = [
        file
        for path in paths
        for file in ((path,) if figures.is_picture(path) else spectra_files.files_of(path))
    ]
    for file in files:
        check_target(file, overwrite=overwrite, protect=protect)
    if abundances is not None:
        check_output(abundances, overwrite=overwrite, protect=protect)
        files += output_files(Path(abundances))
    for name, uses in Counter(map(os.path.realpath, files)).items():
        if uses > 1:
            raise OptionError(f"two outputs need the file {Path(name).name}; rename one of them")


def _found(analysis: Analysis, order: int | None) -> Materials:
    samples, calibration = analysis.samples, analysis.samples.calibration
    with guarded():
        search = search_materials(analysis.statistics, order or 0)
        order = order or search.cut.order
        spectra = search.spectra(order) if order else np.empty((0, samples.blocks.bands))
    weights = search.directions.weights if search.directions else 1.0
    notes = samples.notes + search.notes
    return Materials(
        order=order,
        order_range=search.cut.order_range,
        reliable=is_trusted(notes),
        spectra=spectra,
        angles=search.cut.angles,
        band_numbers=calibration.band_numbers,
        wavelengths=calibration.wavelengths,
        notes=note_texts(notes, analysis.request.caller.in_terminal),
        _bands=fitted_bands(analysis),
        _unmix=partial(_unmixed, calibration.members[calibration.kept], spectra * weights, weights),
    )


def _unmixed(bins: np.ndarray, spectra: np.ndarray, weights: Any, pixels: np.ndarray) -> np.ndarray:
    return nnls(spectra, pixels[:, bins].mean(axis=2) * weights)
