"""What to simulate."""

from dataclasses import dataclass

from robustorder_cli.errors import OptionError
from robustorder_cli.messages import flag
from robustorder_cli.options.declaration import OptionGroup, between, one_of, option, switch, whole

DEFAULT_SNR = {"mixture": 30.0, "paper": 15.0, "lines": 30.0, "array": 5.0}
# The noise covariance is a dense m × m matrix, and one row of the image is made at a time.
MOST_BANDS = 4000
MOST_ROW_VALUES = 10**8


@dataclass(frozen=True, kw_only=True)
class Scenario(OptionGroup):
    model: str = option(
        "mixture",
        "NAME",
        "mixture: smooth spectra, with shares that sum to one. "
        "lines: the same, with spectra of narrow emission lines. "
        "array: emitters seen by a line of sensors, one to a band, in complex snapshots. "
        "paper: random unit vectors, with Gaussian amplitudes.",
        one_of(*DEFAULT_SNR),
    )
    sources: int = option(5, "N", "The number of sources.", whole(0))
    bands: int = option(224, "N", "The number of bands.", whole(1))
    rows: int = option(64, "N", "The image's height.", whole(1))
    columns: int = option(64, "N", "The image's width.", whole(1))
    snr: float | None = option(
        None,
        "DB",
        "Of the whole mixture (default 30), of each emitter at a sensor (5), "
        "or of each of the paper's sources (15).",
        between(-100, 200),
    )
    correlation: float = option(
        0.7, "RHO", "The noise's AR(1) coefficient across bands.", between(-0.99, 0.99)
    )
    texture: str = option(
        "gaussian",
        "NAME",
        "The noise's tails: gaussian, the paper's inverse-gamma or t2, or student.",
        one_of("gaussian", "inverse-gamma", "t2", "student"),
    )
    complex: bool = switch("Draw complex values.")
    band_noise: bool = switch("Let the noise level vary with the band.")
    resampled: bool = switch("Smooth the noise, as spectral resampling does.")
    spikes: float = option(0.0, "SHARE", "The share of pixels with hot values.", between(0, 1))
    rare: int = option(0, "N", "Confine N sources to 1 % of the pixels.", whole(0))
    stripes: float = option(
        0.0, "SIZE", "An offset per column and band, in deviations of the noise.", between(0, 1000)
    )
    smoothing: int = option(
        0, "N", "Smooth the spectra by a Savitzky–Golay filter of N bands.", whole(0)
    )
    regrid: float = option(
        1.0, "FACTOR", "Resample to a grid this much finer, by copying pixels.", between(1, 100)
    )
    bilinear: bool = switch("Regrid by interpolating, not by copying.")
    seed: int = option(0, "N", "The same seed gives the same cube.", whole(0))
    photons: float | None = option(
        None,
        "N",
        "Count so many photons in a pixel on average, with Poisson noise in place of the other.",
        between(1e-3, 1e12),
    )

    @property
    def is_mixture(self) -> bool:
        """True if the amounts are shares that sum to one; else they are Gaussian amplitudes."""
        return self.model in ("mixture", "lines")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.snr is None:
            object.__setattr__(self, "snr", DEFAULT_SNR[self.model])
        if self.model == "array":
            object.__setattr__(self, "complex", True)
        if self.photons and (self.complex or not self.is_mixture or not self.sources):
            raise OptionError(f"{flag('photons')} needs real sources of the model mixture or lines")
        if self.bands > MOST_BANDS or self.bands * self.columns > MOST_ROW_VALUES:
            raise OptionError(
                f"use at most {MOST_BANDS:,} bands, and {MOST_ROW_VALUES:,} values in a row"
            )
        if self.sources >= self.bands:
            raise OptionError(f"{self.sources} sources need more than {self.bands} bands")
        if self.smoothing and self.smoothing not in range(5, self.bands + 1, 2):
            raise OptionError(f"{flag('smoothing')} must be odd, and from 5 to the number of bands")
        if self.bilinear and self.regrid == 1:
            raise OptionError(f"{flag('bilinear', True)} needs a {flag('regrid')} above 1")
        if self.rare and self.rare >= self.sources:
            raise OptionError(f"{flag('rare', self.rare)} must leave one of {self.sources} sources")
