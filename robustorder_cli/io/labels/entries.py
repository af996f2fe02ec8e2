"""The entries of a label, each taken only if its value is understood."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self, TypeVar

from robustorder_cli.errors import InputError

Meaning = TypeVar("Meaning")

EXPORT = "export the cube as ENVI or GeoTIFF"
# PDS3's words for "no value".
_ABSENT = ("", "N/A", "NULL", "UNK", "NONE")


@dataclass(eq=False)
class Entries:
    """A label, or one of its objects or groups. Keys are in upper case, and values are lists."""

    name: str = ""
    parent: Self | None = None
    values: dict[str, list[str]] = field(default_factory=dict)
    children: list[Self] = field(default_factory=list)
    # The object as it stands in the label.
    text: str = ""
    # Keys that come twice, with different values. That is an error only if one is asked for.
    contradictory: set[str] = field(default_factory=set)

    def add(self, key: str, items: list[str]) -> None:
        if self.values.setdefault(key, items) != items:
            self.contradictory.add(key)

    def walk(self) -> Iterator[Self]:
        yield self
        for child in self.children:
            yield from child.walk()

    def holder(self, key: str) -> Self:
        """Return the nearest enclosing object that has this key, or else the whole label."""
        return self if key in self.values or self.parent is None else self.parent.holder(key)

    def items(self, key: str) -> list[str]:
        """Return a value's items with their units, such as "12 <BYTES>"; none if it is absent."""
        if key in self.contradictory:
            raise InputError(f"the label gives {key} twice; remove the wrong one")
        items = self.values.get(key, [])
        return [] if all(item.strip().upper() in _ABSENT for item in items) else items

    def words(self, key: str) -> list[str]:
        """Return a value's items in upper case, without units, and with "_" for spaces."""
        bare = (item.partition("<")[0].strip().upper() for item in self.items(key))
        return [re.sub(r"[\s-]+(?=[A-Z])", "_", word) for word in bare]

    def word(self, key: str) -> str:
        return ",".join(self.words(key))

    def choice(self, key: str, meanings: Mapping[str, Meaning]) -> Meaning:
        """Return the meaning of a value. That of "" is the default."""
        if self.word(key) not in meanings:
            raise self.unread(key, f"one of {', '.join(filter(None, meanings))}")
        return meanings[self.word(key)]

    def integers(self, key: str, count: int, default: int | None = None) -> list[int]:
        words = self.words(key)
        if not words and default is not None:
            return [default] * count
        if len(words) != count or not all(re.fullmatch(r"\+?\d{1,18}(\.0*)?", w) for w in words):
            raise self.unread(key, "a whole number" if count == 1 else f"{count} whole numbers")
        return [int(word.partition(".")[0]) for word in words]

    def integer(self, key: str, default: int | None = None) -> int:
        return self.integers(key, 1, default)[0]

    def numbers(self, key: str) -> list[float]:
        try:
            return [float(word) for word in self.words(key)]
        except ValueError:
            raise self.unread(key, "a number") from None

    def unread(self, key: str, wanted: str) -> InputError:
        if not self.items(key):
            return InputError(f"the label gives no {key}; add it, as {wanted}")
        return InputError(
            f"the label's {key} is {','.join(self.items(key))[:40]!r}, and only {wanted} is read; "
            f"correct the label, or {EXPORT}"
        )
