"""Notes, and options named so that each caller reads them in their own terms."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

# No file name holds a NUL, so a user's own text is never taken for an option.
_OPTION = re.compile("\0(--[^\0]+)\0([^\0]+)\0")


class Kind(Enum):
    DROPPED = auto()  # Bands or pixels were left out.
    GUESSED = auto()  # The file leaves something open, and this is what was taken.
    IGNORED = auto()  # An option, or an entry of the file, has no effect.
    CORRECTED = auto()  # Something that would spoil the count was found and dealt with.
    CAUTION = auto()  # Something to know when reading the result.
    UNRELIABLE = auto()  # The count may be off by two or more. This clears `reliable`.


@dataclass(frozen=True)
class Note:
    """`message` may hold options from `flag`. It becomes text in `report`."""

    kind: Kind
    message: str


def is_trusted(notes: Iterable[Note]) -> bool:
    return all(note.kind is not Kind.UNRELIABLE for note in notes)


def flag(name: str, value: object = None) -> str:
    """Name an option within a message, with a value to give it. True stands for a switch.

    >>> message = f"use {flag('drop_bands', '3-5')}, {flag('center', True)} or {flag('bin')}"
    >>> worded(message, in_terminal=True)
    'use --drop-bands 3-5, --center or --bin'
    >>> worded(message, in_terminal=False)
    "use drop_bands='3-5', center=True or `bin`"
    """
    dashed = f"--{name.replace('_', '-')}"
    typed = dashed if value is None or value is True else f"{dashed} {value}"
    keyword = f"`{name}`" if value is None else f"{name}={value!r}"
    return f"\0{typed}\0{keyword}\0"


def worded(message: str, *, in_terminal: bool) -> str:
    """Return a message with its options as flags, or as Python's keywords."""
    return _OPTION.sub(r"\1" if in_terminal else r"\2", message)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
