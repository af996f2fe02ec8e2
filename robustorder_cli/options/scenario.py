"""What to simulate. This module imports no NumPy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

from robustorder_cli.errors import OptionError
from robustorder_cli.options.selection import whole_number

MODELS = ("mixture", "paper")
TEXTURES = ("gaussian", "inverse-gamma", "t2", "student")
# A mixture's SNR is that of all its signal per band; the paper's is that of each source.
DEFAULT_SNR = {"mixture": 30.0, "paper": 15.0}
# The noise covariance is a dense m × m matrix, and one row of the image is made at a time.
MOST_BANDS = 4000
MOST_ROW_VALUES = 10**8
WHOLE_NUMBERS = {"sources": 0, "bands": 1, "rows": 1, "columns": 1, "rare": 0, "seed": 0}
RANGES = {"snr": (-100, 200), "correlation": (-0.99, 0.99), "spikes": (0, 1)}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The fields are the flags of `robustorder simulate`."""

    model: str = "mixture"
    sources: int = 5
    bands: int = 224
    rows: int = 64
    columns: int = 64
    snr: float | None = None
    correlation: float = 0.7
    texture: str = "gaussian"
    complex: bool = False
    band_noise: bool = False
    resampled: bool = False
    spikes: float = 0.0
    rare: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        for name, choices in (("model", MODELS), ("texture", TEXTURES)):
            if getattr(self, name) not in choices:
                raise OptionError(
                    f"unknown {name} {getattr(self, name)!r}; choose from {', '.join(choices)}"
                )
        for name, least in WHOLE_NUMBERS.items():
            object.__setattr__(self, name, whole_number(getattr(self, name), f"--{name}", least))
        if self.snr is None:
            object.__setattr__(self, "snr", DEFAULT_SNR[self.model])
        for name, (low, high) in RANGES.items():
            value = getattr(self, name)
            if not low <= (float(value) if isinstance(value, Real) else math.nan) <= high:
                raise OptionError(f"--{name} must be from {low} to {high}, not {value!r}")
            object.__setattr__(self, name, float(value))
        if self.bands > MOST_BANDS or self.bands * self.columns > MOST_ROW_VALUES:
            raise OptionError(
                f"use at most {MOST_BANDS:,} bands, and {MOST_ROW_VALUES:,} values in a row"
            )
        if self.sources >= self.bands:
            raise OptionError(f"{self.sources} sources need more than {self.bands} bands")
        if self.rare and self.rare >= self.sources:
            raise OptionError(f"--rare {self.rare} must leave one of the {self.sources} sources")
