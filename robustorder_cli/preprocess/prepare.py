"""The five steps from a cube to its samples, in order."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustorder_cli.core.blocks import Blocks
from robustorder_cli.core.grid import Grid
from robustorder_cli.core.moments import Moments, measure_moments
from robustorder_cli.core.threads import ordered_map, single_threaded_blas
from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.cube import Cube
from robustorder_cli.messages import Kind, Note, counted, flag
from robustorder_cli.options.request import Progress, Request
from robustorder_cli.options.selection import Selection, format_bands
from robustorder_cli.preprocess import dependence, subsetting
from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.preprocess.pixel_scan import PixelRules
from robustorder_cli.preprocess.saturation import cautions, copied_bands, wrapped
from robustorder_cli.preprocess.screening import (
    FEWEST_BANDS,
    FEWEST_PIXELS,
    MARKED_BAD,
    Screening,
    in_stored_type,
    require_bands,
)
from robustorder_cli.preprocess.windows import Window, WindowReader

# Below this many pixels per band the robust scatter is barely defined.
PIXELS_PER_BAND = 1.5
# The methods hold some twenty m × m matrices, which is 2.5 GB here, and take time as m³.
MOST_BANDS = 4000
# Labels, grey images and photographs with transparency.
PICTURE_BANDS = 4

NOT_SELECTED = "not selected"
LEFT_OVER = "too few to fill a bin"
DEPENDENT = "repeated, interpolated or made of other bands"
DENOISED = "denoised or rebuilt by PCA or MNF, count the original cube"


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


def prepare(cube: Cube, request: Request) -> Samples:
    """Screen the cube and measure its moments. If it is centred, ranks are those about the mean."""
    selection, center = request.selection, request.settings.center
    with single_threaded_blas():
        screening = _screening(cube, selection, request.caller.progress)
        screening.run()
        samples = _measure(screening, selection.bin, center, screening.pixels)
        pilot = samples.moments.pilot
        keys = np.concatenate([dependence.fingerprints(part) for part in pilot])
        distinct, rank = dependence.distinct_count(keys, screening.pixels), samples.noise_free_rank
        # Copies of noisy pixels, as in an enlarged cube, have as many dimensions as spectra.
        if rank is not None and (distinct < FEWEST_PIXELS or rank < distinct - center):
            return samples
        padding = dependence.repeated_keys(keys, samples.blocks.bands)
        if len(padding):
            spectra = _stored_spectra(samples, padding)
            screening.rules = replace(screening.rules, repeated=spectra)
            screening.run()
        needed = PIXELS_PER_BAND * len(samples.calibration.bands) / samples.calibration.bin
        if len(padding) or distinct < min(screening.pixels, needed):
            samples = _measure(screening, selection.bin, center, min(distinct, screening.pixels))
        has_copies = len(np.unique(keys)) < len(keys)
        return replace(samples, originals=_originals(samples.blocks)) if has_copies else samples


def _originals(blocks: Blocks) -> np.ndarray | None:
    keys = np.concatenate(list(blocks.sweep("copies", lambda _, x: dependence.fingerprints(x))))
    first = np.zeros(len(keys), bool)
    first[np.unique(keys, return_index=True)[1]] = True
    return None if first.all() else first


def _screening(cube: Cube, selection: Selection, progress: Progress | None) -> Screening:
    if cube.bands <= PICTURE_BANDS:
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
    bin_factor(int(kept.sum()), reader.shape[0] * reader.shape[1], selection.bin)
    fill = cube.fill if selection.nodata is None else (*cube.fill, selection.nodata)
    rules = PixelRules(np.flatnonzero(kept), in_stored_type(fill, cube.dtype), cube.valid_range)
    mask = subsetting.requested_mask(cube, selection)
    notes = subsetting.unmatched_ranges(cube, selection)
    return Screening(reader, rules, mask, progress, dropped, notes)


def bin_factor(bands: int, pixels: int, asked: int | None) -> int:
    """Return how many adjacent bands to average: as asked, or the fewest that the pixels allow."""
    room = int(max(pixels, FEWEST_PIXELS) / PIXELS_PER_BAND)
    factor = asked or max(1, -(-bands // room))
    left = bands // factor
    if left > MOST_BANDS:
        raise InputError(
            f"{left:,} bands would exhaust memory (the limit is {MOST_BANDS:,}); average them "
            f"with {flag('bin', -(-bands // MOST_BANDS))} or more, or check {flag('band_axis')}"
        )
    if left < FEWEST_BANDS <= bands:
        raise InputError(
            f"{flag('bin', factor)} leaves {left} of the {bands} bands, and an estimate needs at "
            f"least {FEWEST_BANDS}; use a smaller {flag('bin')}"
        )
    return factor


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


def _measure(screening: Screening, asked_bin: int | None, center: bool, distinct: int) -> Samples:
    """Bin if need be, measure the moments, and drop the bands that they show to be dependent."""
    cube, bands = screening.reader.cube, screening.rules.bands
    calibration = Calibration.binned(cube, bands, bin_factor(len(bands), distinct, asked_bin))
    notes = _binning_notes(calibration, asked_bin, distinct)
    copies = copied_bands(np.concatenate(screening.found.sample))
    if calibration.bin == 1 and np.sum(~copies) >= FEWEST_BANDS:
        calibration = replace(calibration, kept=np.flatnonzero(~copies))
    if distinct - center < len(calibration.kept) < screening.pixels - center:
        raise InputError(
            f"only {distinct:,} of the pixels are distinct, too few for {len(calibration.kept):,} "
            f"bands; use a larger {flag('bin')}, or leave it out"
        )
    blocks = _blocks(screening, calibration)
    with np.errstate(over="ignore", invalid="ignore"):
        moments = measure_moments(blocks)
    if not (np.isfinite(moments.second).all() and moments.second.diagonal().real.min() > 0):
        raise InputError("the scaled values overflow or vanish; check the file's gains and offsets")
    moment = moments.about_mean if center else moments.second
    moment, floor = dependence.above_rounding(moment, _steps(screening, calibration))
    rank, dropped = dependence.numerical_rank(moment), dict(screening.dropped_bands)
    # With no more pixels than bands, the pixels alone limit the rank.
    deficient = rank < min(blocks.bands, distinct - center)
    noise_free = deficient and dependence.is_noise_free(moment, rank)
    if noise_free:
        notes.append(_noise_free_note(rank))
    elif deficient:
        if dependence.mixed_bands(moment, floor, rank) > dependence.LOCAL_TIES:
            mixed = "many bands are made of others, which is harmless after smoothing"
            notes.append(Note(Kind.CAUTION, f"{mixed}; if it was {DENOISED}"))
        kept = dependence.independent_bands(moment, floor)
        calibration = replace(calibration, kept=calibration.kept[kept])
        moments = moments.of_bands(kept)
        blocks = _blocks(screening, calibration)
    elif dependence.are_components(moments.about_mean):
        scores = "the bands look like the output of PCA or MNF, whose noise cannot be estimated"
        notes.append(Note(Kind.UNRELIABLE, f"{scores}; count the original cube"))
    if len(lost := bands[calibration.groups < 0]):
        dropped[LEFT_OVER] = lost
    if len(lost := bands[~np.isin(calibration.groups, [-1, *calibration.kept])]):
        dropped[DEPENDENT] = lost
        require_bands(len(calibration.kept), dropped)
    notes += wrapped(screening.found, cube.dtype)
    if not noise_free:
        notes += cautions(screening.found, screening.pixels)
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
        noise_free_rank=rank if noise_free else None,
        dropped_bands=dropped,
        dropped_pixels=dict(screening.found.dropped),
        notes=(*cube.notes, *band_notes, *screening.remarks(), *notes),
    )


def _noise_free_note(rank: int) -> Note:
    message = f"the cube has no noise, so the count is its numerical rank, {rank}"
    if rank >= FEWEST_PIXELS:
        message += "; in an enlarged image, that is just its original pixels"
    kind = Kind.UNRELIABLE if rank > dependence.HIGH_RANK else Kind.CAUTION
    return Note(kind, f"{message}; if it was {DENOISED}")


def _steps(screening: Screening, calibration: Calibration) -> np.ndarray | None:
    """Return the step that each band's values were rounded to, if they are stored whole."""
    stored = screening.found.sample[0]
    if calibration.bin > 1 or not np.array_equal(stored, np.round(stored)):
        return None
    return np.abs(calibration.gain[calibration.kept])


def _binning_notes(calibration: Calibration, asked: int | None, pixels: int) -> list[Note]:
    if calibration.bin == 1:
        return []
    done = f"averaged each {calibration.bin} adjacent bands, which leaves {len(calibration.kept)}"
    if asked:
        return [Note(Kind.CORRECTED, done)]
    caution = (
        f"too few distinct pixels ({pixels:,}) for {len(calibration.bands):,} bands: {done}; "
        f"weak sources may be missed ({flag('bin', 1)} turns this off)"
    )
    if not calibration.cube.is_image and calibration.cube.bands > calibration.cube.rows:
        caution += f"; if the axes are swapped, use {flag('band_axis')}"
    return [Note(Kind.CAUTION, caution)]


def _stored_spectra(samples: Samples, keys: np.ndarray) -> tuple[np.ndarray, ...]:
    """Find the stored spectra behind some of the samples' fingerprints."""
    spectra: dict[int, np.ndarray] = {}
    for window in samples.reader.windows:
        stored = samples.reader.valid_pixels(samples.valid, window, samples.calibration.bands)
        found = dependence.fingerprints(samples.calibration.applied(stored))
        for key in np.intersect1d(keys, found):
            spectra[int(key)] = stored[np.argmax(found == key)].copy()
        if len(spectra) == len(keys):
            break
    return tuple(spectra.values())
