"""How many adjacent bands are averaged before any method sees them."""

from math import ceil

from robustorder_cli.core.weighted_pixels import FEWEST_PIXELS_PER_BAND
from robustorder_cli.errors import InputError
from robustorder_cli.messages import Kind, Note, flag
from robustorder_cli.preprocess.calibration import Calibration
from robustorder_cli.preprocess.screening import FEWEST_BANDS

# The methods hold some twenty m × m matrices, which is 2.5 GB here, and take time as m³.
MOST_BANDS = 4000
# Fewer pixels than this would leave so few bins that a count in them says little.
FEWEST_PIXELS_TO_BIN = 30


def bin_factor(bands: int, pixels: int, asked: int | None, invertible: bool) -> int:
    """Return the factor that was asked for, or else the least that memory allows.

    With `invertible`, it also leaves each bin enough pixels for a scatter matrix.
    """
    room = int(max(pixels, FEWEST_PIXELS_TO_BIN) / FEWEST_PIXELS_PER_BAND)
    factor = asked or max(1, ceil(bands / (room if invertible else max(room, MOST_BANDS))))
    left = bands // factor
    if left > MOST_BANDS:
        raise InputError(
            f"{left:,} bands would exhaust memory (the limit is {MOST_BANDS:,}); average them "
            f"with {flag('bin', ceil(bands / MOST_BANDS))} or more, or check {flag('band_axis')}"
        )
    if left < FEWEST_BANDS <= bands:
        raise InputError(
            f"{flag('bin', factor)} leaves {left} of the {bands} bands, and an estimate needs at "
            f"least {FEWEST_BANDS}; use a smaller {flag('bin')}"
        )
    return factor


def binning_notes(calibration: Calibration, asked: int | None, pixels: int) -> list[Note]:
    if calibration.bin == 1:
        return []
    done = f"averaged each {calibration.bin} adjacent bands, which leaves {len(calibration.kept)}"
    if asked:
        return [Note(Kind.CORRECTED, done)]
    if len(calibration.kept) > max(pixels, FEWEST_PIXELS_TO_BIN):
        return [Note(Kind.CAUTION, f"over {MOST_BANDS:,} bands would exhaust memory: {done}")]
    caution = (
        f"too few distinct pixels ({pixels:,}) for {len(calibration.bands):,} bands: {done}; "
        "weak sources may be missed"
    )
    if not calibration.cube.is_image and calibration.cube.bands > calibration.cube.rows:
        caution += f"; if the axes are swapped, use {flag('band_axis')}"
    return [Note(Kind.CAUTION, caution)]
