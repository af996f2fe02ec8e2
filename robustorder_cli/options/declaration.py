"""How an option is declared: one field gives its keyword, default, check, flag and record."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from robustorder_cli.errors import OptionError
from robustorder_cli.messages import flag

# From the value given and the option's name to the value that is used and recorded.
Check = Callable[[Any, str], Any]


def option(
    default: Any,
    metavar: str | None,
    help: str,
    check: Check | None = None,
    typed: Any = None,
    accepts: str = "",
) -> Any:
    """Declare an option as a field of an OptionGroup.

    The field's type is that of the checked value. If the command line takes another, that is
    `typed`. If Python takes more, `accepts` is the annotation for keywords.py.
    """
    metadata = {"metavar": metavar, "help": help, "check": check}
    return field(default=default, metadata=metadata | {"typed": typed, "accepts": accepts})


def switch(help: str) -> Any:
    return option(False, None, help, lambda value, _: bool(value))


@dataclass(frozen=True)
class OptionGroup:
    """Options that are checked, and brought to one form, as they are given."""

    def __post_init__(self) -> None:
        for each in fields(self):
            value, check = getattr(self, each.name), each.metadata["check"]
            if check and not (value is None and each.default is None):
                object.__setattr__(self, each.name, check(value, each.name))


def whole(least: int, most: float = math.inf) -> Check:
    def check(value: Any, name: str) -> int:
        if hasattr(value, "__index__") and least <= operator.index(value) <= most:
            return operator.index(value)
        span = f"from {least} up" if most == math.inf else f"from {least} to {most}"
        raise OptionError(f"{flag(name)} must be a whole number {span}, not {value!r}")

    return check


def between(low: float, high: float) -> Check:
    def check(value: Any, name: str) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not low <= number <= high:
            raise OptionError(f"{flag(name)} must be from {low:g} to {high:g}, not {value!r}")
        return number

    return check


def one_of(*choices: str) -> Check:
    def check(value: Any, name: str) -> str:
        if value not in choices:
            raise OptionError(f"unknown {name} {value!r}; choose from {', '.join(choices)}")
        return str(value)

    return check
