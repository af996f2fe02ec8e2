"""The methods' tuning. This module imports no NumPy, so wrong usage fails at once."""

from __future__ import annotations

from dataclasses import dataclass

from robustorder_cli.errors import OptionError

# Each number's least and greatest value. The false-alarm range is that of the Tracy–Widom table.
RANGES = {
    "alpha": (0.0, 1e6),
    "whitening_alpha": (0.0, 1e6),
    "false_alarm": (1e-12, 0.5),
    "energy": (0.01, 1.0),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    alpha: float = 0.0
    whitening_alpha: float = 0.1
    unit_texture: bool = False
    false_alarm: float = 0.001
    energy: float = 0.999
    center: bool = False

    def __post_init__(self) -> None:
        for name, (least, greatest) in RANGES.items():
            given = getattr(self, name)
            try:
                value = float(given)
            except (TypeError, ValueError):
                value = float("nan")
            if not least <= value <= greatest:
                flag = name.replace("_", "-")
                raise OptionError(f"--{flag} must be from {least:g} to {greatest:g}, not {given!r}")
            object.__setattr__(self, name, value)
        for name in ("unit_texture", "center"):
            object.__setattr__(self, name, bool(getattr(self, name)))
