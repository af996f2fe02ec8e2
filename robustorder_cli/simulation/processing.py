"""What is done to a cube before it is delivered: smoothing its spectra, regridding its pixels."""

from collections.abc import Iterable, Iterator

import numpy as np

from robustorder_cli.options.scenario import Scenario


def smoother(bands: int, window: int) -> np.ndarray:
    """Return S, for which y S is a spectrum after Savitzky and Golay's quadratic filter."""
    from scipy.signal import savgol_filter

    return savgol_filter(np.eye(bands), window, 2)


def measured_size(scenario: Scenario, size: int) -> int:
    """Return how many rows, or columns, the sensor measures for so many after regridding."""
    return int(np.ceil((size - 1) / scenario.regrid)) + 1


def regridded(strips: Iterable[np.ndarray], scenario: Scenario) -> Iterator[np.ndarray]:
    """Yield the finer image from the measured one, both as strips from the top."""
    rows, columns = (np.arange(n) / scenario.regrid for n in (scenario.rows, scenario.columns))
    if not scenario.bilinear:
        rows, columns = np.floor(rows + 0.5), np.floor(columns + 0.5)
    top, above = 0, None
    for strip in strips:
        # New rows also lie between this strip and the last row of the one before.
        strip = strip if above is None else np.concatenate([above, strip])
        bottom = top + len(strip) - 1
        inside, rows = rows[rows <= bottom], rows[rows > bottom]
        if len(inside):
            yield _at(_at(strip, inside - top).swapaxes(0, 1), columns).swapaxes(0, 1)
        top, above = bottom, strip[-1:]


def _at(lines: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate along the first axis."""
    before, share = lines[np.floor(places).astype(int)], (places % 1)[:, None, None]
    return before + share * (lines[np.ceil(places).astype(int)] - before)
