"""The steps from a cube to its samples, in order."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.moments import Moments, measure_moments
from robustorder_cli.core.threads import ordered_map, single_threaded_blas
from robustorder_cli.core.weighted_pixels import FEWEST_PIXELS_PER_BAND
from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import Kind, Note, counted, flag
from robustorder_cli.options.request import Progress, Request
from robustorder_cli.options.selection import Selection, format_bands
from robustorder_cli.preprocess import copies, subsetting
from robustorder_cli.preprocess.binning import bin_factor, binning_notes
from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.preprocess.pixel_scan import PixelRules
from robustorder_cli.preprocess.rank import find_rank
from robustorder_cli.preprocess.saturation import cautions, copied_bands, wrapped
from robustorder_cli.preprocess.screening import (
    FEWEST_BANDS,
    MARKED_BAD,
    Screening,
    in_stored_type,
    require_bands,
)
from robustorder_cli.preprocess.windows import Window, WindowReader

NOT_SELECTED = "not selected"
LEFT_OVER = "too few to fill a bin"
DEPENDENT = "repeated, interpolated or made of other bands"


@dataclass(frozen=True, kw_only=True, eq=False)
class Samples:
    """Clean pixels, and the record of how they came from the cube."""

    reader: WindowReader
    calibration: Calibration
    # True for each pixel of the reader's area that is a sample.
    valid: np.ndarray
    blocks: Blocks
    moments: Moments
    # The numerical rank of a cube that has no noise; None for any other.
    noise_free_rank: int | None
    # By reason: 0-based indices of the cube's bands, and counts of pixels.
    dropped_bands: dict[str, np.ndarray]
    dropped_pixels: dict[str, int]
    notes: tuple[Note, ...]
    # True for the first of each set of equal samples; None if no copy was seen.
    originals: np.ndarray | None = None
    # True for photon counts of which many are zero.
    is_sparse: bool = False

    @property
    def is_invertible(self) -> bool:
        """Tell whether a scatter matrix of these samples exists and can safely be inverted."""
        distinct = self.blocks.pixels if self.originals is None else int(self.originals.sum())
        return not self.is_sparse and distinct >= FEWEST_PIXELS_PER_BAND * self.blocks.bands

    @cached_property
    def grid(self) -> Grid:
        """Each sample's row and column within the area."""
        places = map(self.reader.local, self.reader.windows)
        parts = [np.argwhere(self.valid[r, c]) + np.array([r.start, c.start]) for r, c in places]
        return Grid(np.concatenate(parts, dtype=np.int32).T.copy())

    def scaled(self, window: Window) -> np.ndarray:
        """Return the window's valid pixels in physical units, before binning."""
        return self.calibration.scaled(
            self.reader.valid_pixels(self.valid, window, self.calibration.bands)
        )

    def as_image(self, values: np.ndarray) -> np.ndarray:
        """Lay one value per sample out over the area, with NaN elsewhere."""
        image = np.full(self.valid.shape, np.nan, np.float32)
        image[tuple(self.grid.lines)] = values
        return image


def prepare(cube: Cube, request: Request, *, invertible: bool = False) -> Samples:
    """Screen the cube and measure its moments. If it is centred, ranks are those about the mean.

    With `invertible`, bands are averaged or dropped until a scatter matrix can be inverted, as
    the published methods need.
    """
    with single_threaded_blas():
        screening = _screening(cube, request.selection, request.caller.progress, invertible)
        screening.run()
        samples = _measure(screening, request, screening.pixels)
        # Equal sparse spectra are chance.
        return samples if samples.is_sparse else _checked_for_copies(samples, screening, request)


def _checked_for_copies(samples: Samples, screening: Screening, request: Request) -> Samples:
    """Drop a spectrum that pads the image, and mark the pixels that are copies of others."""
    keys = copies.fingerprints_if_copied(samples.moments.pilot)
    if keys is None:
        return samples
    distinct, rank = copies.distinct_count(keys, screening.pixels), samples.noise_free_rank
    # Copies of noisy pixels, as in an enlarged cube, have as many dimensions as spectra.
    is_chart = distinct < copies.FEWEST_ENLARGED
    if rank is not None and (is_chart or rank < distinct - request.settings.center):
        return samples
    padding = copies.repeated_keys(keys, samples.blocks.bands)
    if len(padding):
        screening.rules = replace(screening.rules, repeated=_stored_spectra(samples, padding))
        screening.run()
    bands = len(samples.calibration.bands) / samples.calibration.bin
    if len(padding) or distinct < min(screening.pixels, FEWEST_PIXELS_PER_BAND * bands):
        samples = _measure(screening, request, min(distinct, screening.pixels))
    return replace(samples, originals=copies.originals(samples.blocks))


def _screening(
    cube: Cube, selection: Selection, progress: Progress | None, invertible: bool
) -> Screening:
    if cube.bands < FEWEST_BANDS:
        raise NotACubeError(
            f"only {counted(cube.bands, 'band')}, and an estimate needs at least {FEWEST_BANDS}; "
            f"give a hyperspectral cube, or check {flag('variable')} and {flag('band_axis')}"
        )
    unwanted = np.zeros(cube.bands, bool)
    if selection.bands:
        unwanted |= ~subsetting.listed_bands(cube, selection.bands)
    if selection.drop_bands:
        unwanted |= subsetting.listed_bands(cube, selection.drop_bands)
    reasons = {
        NOT_SELECTED: unwanted,
        MARKED_BAD: None if selection.keep_bad_bands else cube.bad_bands,
        "zero gain": None if cube.gain is None else cube.gain == 0,
    }
    kept, dropped = np.ones(cube.bands, bool), {}
    for reason, marked in reasons.items():
        if marked is not None and (kept & marked).any():
            dropped[reason] = np.flatnonzero(kept & marked)
            kept &= ~marked
    reader = WindowReader(cube, subsetting.requested_window(cube, selection))
    # The cube's size alone may settle this, before any of it is read.
    bin_factor(int(kept.sum()), reader.shape[0] * reader.shape[1], selection.bin, invertible)
    fill = cube.fill if selection.nodata is None else (*cube.fill, selection.nodata)
    rules = PixelRules(np.flatnonzero(kept), in_stored_type(fill, cube.dtype), cube.valid_range)
    mask = subsetting.requested_mask(cube, selection)
    notes = subsetting.unmatched_ranges(cube, selection)
    return Screening(reader, rules, mask, progress, dropped, notes, keeps_sparse=not invertible)


def _blocks(screening: Screening, calibration: Calibration) -> Blocks:
    reader, valid = screening.reader, screening.found.valid
    windows = reader.windows_with(valid)

    def load(index: int) -> np.ndarray:
        return calibration.applied(reader.valid_pixels(valid, windows[index], calibration.bands))

    if reader.fits_in_memory:
        return Blocks.of(list(ordered_map(load, range(len(windows)))), screening.progress)
    return Blocks(
        load=load,
        sizes=[int(valid[reader.local(window)].sum()) for window in windows],
        bands=len(calibration.kept),
        in_memory=False,
        progress=screening.progress,
    )


def _measure(screening: Screening, request: Request, distinct: int) -> Samples:
    """Measure the moments, and drop the bands that they show to be dependent."""
    cube, asked = screening.reader.cube, request.selection.bin
    calibration = _calibration(screening, asked, distinct)
    notes = binning_notes(calibration, asked, distinct)
    blocks = _blocks(screening, calibration)
    with np.errstate(over="ignore", invalid="ignore"):
        moments = measure_moments(blocks)
    if not (np.isfinite(moments.second).all() and moments.second.diagonal().real.min() > 0):
        raise InputError("the scaled values overflow or vanish; check the file's gains and offsets")
    is_sparse = screening.rules.is_sparse
    steps = None if is_sparse else _steps(screening, calibration)
    found = find_rank(moments, distinct, request.settings.center, steps, is_sparse)
    if len(found.bands) < blocks.bands:
        calibration = replace(calibration, kept=calibration.kept[found.bands])
        moments, blocks = moments.of_bands(found.bands), _blocks(screening, calibration)
    dropped = _dropped_bands(screening, calibration)
    notes += [*found.notes, *wrapped(screening.found, cube.dtype)]
    if found.noise_free is None:
        notes += cautions(screening.found, screening.pixels, is_sparse)
    band_notes = [
        Note(Kind.DROPPED, f"dropped {counted(len(lost), 'band')} ({format_bands(lost)}): {why}")
        for why, lost in dropped.items()
    ]
    return Samples(
        reader=screening.reader,
        calibration=calibration,
        valid=screening.found.valid,
        blocks=blocks,
        moments=moments,
        noise_free_rank=found.noise_free,
        dropped_bands=dropped,
        dropped_pixels=dict(screening.found.dropped),
        notes=(*cube.notes, *band_notes, *screening.remarks(), *notes),
        is_sparse=is_sparse,
    )


def _calibration(screening: Screening, asked_bin: int | None, distinct: int) -> Calibration:
    """Bin as asked or as needed; without bins, leave out the bands that copy the one before."""
    bands, invertible = screening.rules.bands, not screening.keeps_sparse
    factor = bin_factor(len(bands), distinct, asked_bin, invertible)
    calibration = Calibration.binned(screening.reader.cube, bands, factor)
    if factor > 1 or screening.rules.is_sparse:
        return calibration
    own = np.flatnonzero(~copied_bands(np.concatenate(screening.found.sample)))
    return replace(calibration, kept=own) if len(own) >= FEWEST_BANDS else calibration


def _dropped_bands(screening: Screening, calibration: Calibration) -> dict[str, np.ndarray]:
    dropped, bands = dict(screening.dropped_bands), calibration.bands
    if len(lost := bands[calibration.groups < 0]):
        dropped[LEFT_OVER] = lost
    if len(lost := bands[~np.isin(calibration.groups, [-1, *calibration.kept])]):
        dropped[DEPENDENT] = lost
        require_bands(len(calibration.kept), dropped)
    return dropped


def _steps(screening: Screening, calibration: Calibration) -> np.ndarray | None:
    """Return the step that each band's values were rounded to, if they are stored whole."""
    stored = screening.found.sample[0]
    if calibration.bin > 1 or not np.array_equal(stored, np.round(stored)):
        return None
    return np.abs(calibration.gain[calibration.kept])


def _stored_spectra(samples: Samples, keys: np.ndarray) -> tuple[np.ndarray, ...]:
    """Find the stored spectra behind some of the samples' fingerprints."""
    spectra: dict[int, np.ndarray] = {}
    for window in samples.reader.windows:
        stored = samples.reader.valid_pixels(samples.valid, window, samples.calibration.bands)
        found = copies.fingerprints(samples.calibration.applied(stored))
        for key in np.intersect1d(keys, found):
            spectra[int(key)] = stored[np.argmax(found == key)].copy()
        if len(spectra) == len(keys):
            break
    return tuple(spectra.values())
