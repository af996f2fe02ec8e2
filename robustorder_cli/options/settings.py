"""The methods' tuning."""

from dataclasses import dataclass

from robustorder_cli.options.declaration import OptionGroup, between, one_of, option, switch


@dataclass(frozen=True, kw_only=True)
class Settings(OptionGroup):
    alpha: float = option(
        0.0, "A", "Maronna's α in M1 to M3; 0 is Tyler's estimator.", between(0, 1e6)
    )
    whitening_alpha: float = option(0.1, "A", "Maronna's α in M2's whitening.", between(0, 1e6))
    unit_texture: bool = switch("Leave M2's whitening unscaled, as the paper does.")
    # The range is that of the Tracy–Widom table.
    false_alarm: float = option(
        0.001, "RATE", "The test's level in adaptive, spatial, hfc and nwhfc.", between(1e-12, 0.5)
    )
    energy: float = option(
        0.999, "SHARE", "The share of the signal that dominant keeps.", between(0.01, 1)
    )
    min_angle: float = option(
        1.5, "DEGREES", "The smallest angle that makes a material distinct.", between(0.1, 90)
    )
    center: bool = switch("Remove the mean spectrum first.")
    noise: str = option(
        "auto",
        "MODEL",
        "The noise model of adaptive: auto, white, correlated or counts.",
        one_of("auto", "white", "correlated", "counts"),
    )
