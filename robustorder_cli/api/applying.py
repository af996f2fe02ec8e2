"""Applying a fitted model to a cube: reading it as the fit did, and streaming the result."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from robustorder_cli.api.analysis import Analysis
from robustorder_cli.api.opening import naming, opened
from robustorder_cli.core.blocks import slices
from robustorder_cli.core.threads import ordered_map
from robustorder_cli.errors import InputError, OptionError
from robustorder_cli.io.cube import Cube, Header
from robustorder_cli.io.model_file import FittedBands
from robustorder_cli.messages import Kind, Note, flag
from robustorder_cli.options.request import Progress, Request, Source
from robustorder_cli.preprocess import subsetting
from robustorder_cli.preprocess.absorbance import as_absorbance
from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.preprocess.fixed_bands import PixelScreening, unusable_bands
from robustorder_cli.preprocess.pixel_scan import PixelRules
from robustorder_cli.preprocess.prepare import Samples
from robustorder_cli.preprocess.screening import in_stored_type
from robustorder_cli.preprocess.windows import Window, WindowReader

# Wavelengths may differ by this share of the step between bands, as when they were rounded.
WAVELENGTH_SHIFT = 0.1
# Values this many times larger or smaller than the fitted ones are in other units.
OTHER_UNITS = 50
# A model fixes these options and all the tuning, so they are refused when it is applied.
BAND_OPTIONS = ("bands", "drop_bands", "bin")
# A panel of a figure has about this many dots a side.
LONGEST_SIDE = 320

# A function from pixels × bands to pixels × outputs, such as components or denoised bands.
Change = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Reading:
    """The bands and the valid pixels of an area."""

    reader: WindowReader
    calibration: Calibration
    valid: np.ndarray

    @classmethod
    def of(cls, samples: Samples) -> Self:
        return cls(samples.reader, samples.calibration, samples.valid)

    def scaled(self, window: Window) -> np.ndarray:
        stored = self.reader.valid_pixels(self.valid, window, self.calibration.bands)
        return self.calibration.scaled(stored)

    def sample(self) -> np.ndarray:
        """Return some pixels from a few places. The area must have a valid pixel."""
        windows = self.reader.windows_with(self.valid)
        parts = map(self.scaled, windows[:: len(windows) // 5 + 1])
        return np.concatenate([part[:: len(part) // 100 + 1] for part in parts])

    def dtype(self, filters: np.ndarray) -> np.dtype:
        """Return the type of the results: the cube's own precision."""
        nothing = np.empty((0, len(self.calibration.bands)), self.reader.cube.dtype)
        least = np.complex64 if np.iscomplexobj(filters) else np.float32
        return np.result_type(self.calibration.scaled(nothing), least)

    def header(
        self, names: Sequence[str], dtype: np.dtype, order: int, fill: Sequence[float] = ()
    ) -> Header:
        """Return the header of an output that covers the area, with a band for each name.

        No data is marked by the first value of `fill` that `dtype` can hold, or else by NaN.
        """
        declared = [value for value in fill if abs(value) <= float(np.finfo(dtype).max)]
        return Header(
            rows=self.reader.shape[0],
            columns=self.reader.shape[1],
            bands=len(names),
            dtype=dtype,
            is_image=self.reader.cube.is_image,
            georeference=self.reader.georeference(),
            fill=tuple(declared[:1]) or (() if self.valid.all() else (math.nan,)),
            band_names=tuple(names),
            tags={"order": str(order)},
        )

    def strips(
        self, change: Change, blank: np.ndarray, progress: Progress | None
    ) -> Iterator[np.ndarray]:
        """Yield change(pixels) as strips of the image, with the spectrum `blank` for no data."""

        def strip(window: Window) -> np.ndarray:
            valid = self.valid[self.reader.local(window)]
            values = np.tile(blank, (*valid.shape, 1))
            if valid.any():
                values[valid] = np.concatenate([change(x) for x in slices(self.scaled(window))])
            return values

        windows = self.reader.strips()
        for done, values in enumerate(ordered_map(strip, windows), 1):
            if progress:
                progress("projecting", done, len(windows))
            yield values

    def thinned(self, change: Change, blank: np.ndarray, progress: Progress | None) -> np.ndarray:
        """Return a small image of the area with data. Averaging would make noise look smooth."""
        rows, columns = (np.flatnonzero(self.valid.any(axis)) for axis in (1, 0))
        step = -(-(max(np.ptp(rows), np.ptp(columns)) + 1) // LONGEST_SIDE)
        rows, columns = (np.arange(x[0], x[-1] + 1, step) for x in (rows, columns))
        drawn = np.zeros_like(self.valid)
        drawn[np.ix_(rows, columns)] = self.valid[np.ix_(rows, columns)]
        strips = replace(self, valid=drawn).strips(change, blank, progress)
        lines = (line for strip in strips for line in strip)
        return np.array([line[columns] for row, line in enumerate(lines) if row in rows])


def fitted_bands(analysis: Analysis) -> FittedBands:
    samples, selection = analysis.samples, analysis.request.selection
    cube = samples.reader.cube
    wavelengths, gain, offset = (
        None if each is None else np.array(each, float)
        for each in (cube.wavelengths, cube.gain, cube.offset)
    )
    return FittedBands(
        count=cube.bands,
        used=samples.calibration.bands,
        wavelengths=wavelengths,
        wavelength_unit=cube.wavelength_unit,
        gain=gain,
        offset=offset,
        size=float(np.sqrt(samples.moments.second.diagonal().real.mean())),
        nodata=selection.nodata,
        keep_bad_bands=selection.keep_bad_bands,
        absorbance=selection.absorbance,
    )


def applied(
    cube: Source, bands: FittedBands, change: Change, rows: np.ndarray, options: Mapping[str, Any]
) -> np.ndarray:
    """Return change(pixels) in the cube's shape, with one output for each row of `rows`."""
    request = Request.of(options)
    refuse_fitting_options(request)
    # One spectrum, or a stack of cubes, is read as a list of spectra and then given its shape back.
    is_spectrum = isinstance(cube, list | tuple) and all(map(np.isscalar, cube))
    axes = 1 if is_spectrum else getattr(cube, "ndim", 2)
    if (axes == 1 or axes > 3) and request.selection.band_axis in (None, -1):
        *shape, count = (array := np.asanyarray(cube)).shape
        spectra = array.reshape(math.prod(shape), count)
        return applied(spectra, bands, change, rows, options).reshape(*shape, len(rows))
    with naming(cube), opened(cube, request) as source:
        reading, _ = read_as_fitted(source, bands, request)
        blank = np.full(len(rows), np.nan, reading.dtype(rows))
        values = np.concatenate(list(reading.strips(change, blank, request.caller.progress)))
    return values if source.is_image else values[:, 0]


def refuse_fitting_options(request: Request, **others: bool) -> None:
    """Refuse the options that a model has fixed. `others` says which further ones were given."""
    record, defaults = request.record(), Request().record()
    given = {
        name: record[name] != defaults[name] for name in (*BAND_OPTIONS, *vars(request.settings))
    }
    for name in filter((given | others).get, given | others):
        raise OptionError(f"{flag(name)} belongs to the fit; leave it out, or fit another model")


def read_as_fitted(
    cube: Cube, bands: FittedBands, request: Request
) -> tuple[Reading, tuple[Note, ...]]:
    """Read a cube with a model's bands, scale and fill, and as absorbance if it was fitted so."""
    selection = request.selection
    _require_same_bands(cube, bands)
    nodata = [value for value in (selection.nodata, bands.nodata) if value is not None]
    if bands.absorbance or selection.absorbance:
        cube, nodata = as_absorbance(cube.before_absorbance or cube, nodata), []
    notes = list(cube.notes)
    heeded = not (selection.keep_bad_bands or bands.keep_bad_bands)
    if heeded and cube.bad_bands is not None and len(bad := bands.used[cube.bad_bands[bands.used]]):
        raise unusable_bands(bad, f"are marked bad ({flag('keep_bad_bands', True)} takes them)")
    if _is_scaled(bands) and not _is_scaled(cube) and cube.dtype.kind in "iu":
        cube = replace(cube, gain=bands.gain, offset=bands.offset)
        notes.append(Note(Kind.GUESSED, "scaled the whole numbers as the model's own cube was"))
    screening = PixelScreening(
        WindowReader(cube, subsetting.requested_window(cube, selection)),
        PixelRules(bands.used, in_stored_type((*cube.fill, *nodata), cube.dtype), cube.valid_range),
        subsetting.requested_mask(cube, selection),
        request.caller.progress,
        {},
    )
    screening.run()
    valid = screening.found.valid
    reading = Reading(screening.reader, Calibration.binned(cube, bands.used, 1), valid)
    if _is_scaled(bands) != _is_scaled(cube) and valid.any():
        ratio = np.sqrt(np.mean(np.abs(reading.sample() / bands.size) ** 2))
        if not 1 / OTHER_UNITS < ratio < OTHER_UNITS:
            raise InputError(
                f"the values are {ratio:.2g} times those that the model was fitted on, and only "
                "one of the two cubes declares a scale; bring them to the same units"
            )
    return reading, (*notes, *screening.remarks())


def _is_scaled(bands: Cube | FittedBands) -> bool:
    return bands.gain is not None or bands.offset is not None


def _require_same_bands(cube: Cube, bands: FittedBands) -> None:
    if cube.bands != bands.count:
        raise InputError(
            f"the model was fitted on {bands.count} bands, and this cube has {cube.bands}; give "
            f"all the original bands, the dropped ones too, or check {flag('band_axis')}"
        )
    if cube.wavelengths is None or bands.wavelengths is None:
        return
    own, fitted = cube.wavelengths[bands.used], bands.wavelengths[bands.used]
    shifts, step = np.nan_to_num(np.abs(own - fitted)), np.nanmedian(np.abs(np.diff(fitted)))
    worst = shifts.argmax()
    if shifts[worst] > WAVELENGTH_SHIFT * step:
        raise InputError(
            f"band {bands.used[worst] + 1} is at {own[worst]:g} {cube.wavelength_unit}, and the "
            f"model's at {fitted[worst]:g} {bands.wavelength_unit}; resample the cube to the "
            "model's wavelengths, or fit another model"
        )
