"""The text of an ENVI header, as cameras, editors and other programs really write it."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from robustorder_cli.errors import InputError
from robustorder_cli.io.formats import TAG_PREFIX
from robustorder_cli.io.limits import MAX_HEADER_BYTES, MIB
from robustorder_cli.io.signatures import decode_text

DATA_TYPES = {
    1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8",
    9: "c16", 12: "u2", 13: "u4", 14: "i8", 15: "u8",
}  # fmt: skip
# Which of (rows, columns, bands) each stored axis is, slowest first.
INTERLEAVES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}

# Two different values for one of these leave no way to read the data.
_STRUCTURE = {"samples", "lines", "bands", "data type", "interleave", "byte order", "header offset"}
_ENTRY = re.compile(r"^([^=\n;#{}]{1,200})=[ \t]*(\s*\{)?", re.MULTILINE)
_BRACE = re.compile(r"[{}]")
# Each unclosed brace costs a search to the end of the header, so only this many are allowed.
_MAX_UNCLOSED = 8


@dataclass(frozen=True)
class EnviHeader:
    """The entries by lower-case key, without their braces."""

    path: Path
    entries: dict[str, str]

    def word(self, key: str) -> str:
        """Return a short value in lower case, without quotes or a trailing comment."""
        value = re.split(r"[;#]|//", self.entries.get(key, ""), maxsplit=1)[0]
        return value.strip().strip("\"',").strip().lower()

    def integer(self, key: str, default: int | None = None) -> int:
        word = self.word(key)
        if not word:
            if default is None:
                raise InputError(f"the header gives no `{key}`; add it to {self.path.name}")
            return default
        try:
            # A remark may follow, as in "12 (uint16)", but not more digits, as in "1 024".
            value = float(re.sub(r"\s+[(A-Za-z].*", "", word))
        except ValueError:
            value = math.nan
        if not (value >= 0 and value.is_integer()):
            raise self.invalid(key, "a whole number")
        return int(value)

    def items(self, key: str) -> list[str]:
        text = self.entries.get(key, "").strip().removesuffix(",")
        return [item.strip() for item in text.split(",")] if text else []

    def numbers(self, key: str, count: int) -> list[float]:
        """Return a list that should have `count` numbers; empty if absent or not numeric."""
        text = self.entries.get(key, "")
        # A semicolon starts a comment, unless semicolons separate all the numbers.
        if count > 1 and text.count(";") == count - 1:
            with suppress(ValueError):
                return [float(word.replace(",", ".")) for word in text.split(";")]
        without_comments = re.sub(r"[;#].*", " ", text)
        words = re.findall(r"[^\s,;\"'\[\]()]+", without_comments)
        if len(words) > count:
            with_decimal_commas = re.findall(r"-?\d+(?:,\d+)?(?:[eE][-+]?\d+)?", without_comments)
            if len(with_decimal_commas) == count and "." not in without_comments:
                words = [word.replace(",", ".") for word in with_decimal_commas]
        try:
            return [float(word) for word in words]
        except ValueError:
            return []

    def invalid(self, key: str, wanted: str) -> InputError:
        value = " ".join(self.entries.get(key, "").split())[:40]
        return InputError(
            f"the header's `{key}` is {value!r}; make it {wanted} in {self.path.name}"
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.integer("lines"), self.integer("samples"), self.integer("bands")

    @property
    def type_code(self) -> str:
        code = self.integer("data type")
        if code not in DATA_TYPES:
            raise self.invalid("data type", f"one of {', '.join(map(str, DATA_TYPES))}")
        return DATA_TYPES[code]

    @property
    def file_size(self) -> int:
        """The bytes that the uncompressed data file should have."""
        return self.integer("header offset", 0) + math.prod(self.shape) * int(self.type_code[1:])

    @property
    def describes_tiff(self) -> bool:
        return "tif" in self.word("file type") or "tif" in self.word("interleave")


def read_header(path: Path) -> EnviHeader:
    with path.open("rb") as file:
        raw = file.read(MAX_HEADER_BYTES + 1)
    if len(raw) > MAX_HEADER_BYTES:
        raise InputError(
            f"the header is larger than the limit of {MAX_HEADER_BYTES // MIB} MiB; "
            f"remove the entries that are not needed from {path.name}"
        )
    text = re.sub(r"\r\n?", "\n", decode_text(raw)).replace("\0", "").replace("\x1a", "")
    return EnviHeader(path, _parse(re.sub(r"(?i)\A\s*ENVI\b", "", text)))


def _parse(text: str) -> dict[str, str]:
    entries: dict[str, str] = {}
    position = unclosed = 0
    while match := _ENTRY.search(text, position):
        key, start = " ".join(match[1].split()), match.end()
        if not key.startswith(TAG_PREFIX):
            key = key.lower().replace("_", " ")
        if not match[2]:
            end = text.find("\n", start)
        elif (end := _closing_brace(text, start)) < 0:
            unclosed += 1
            if unclosed > _MAX_UNCLOSED:
                raise InputError("the header opens many braces that it never closes; restore it")
            following = _ENTRY.search(text, start)
            end = following.start() if following else -1
        position = len(text) if end < 0 else end
        value = text[start:position].strip()
        if key in _STRUCTURE and _first_word(entries.get(key, value)) != _first_word(value):
            raise InputError(
                f"the header gives `{key}` twice, as {entries[key][:20]!r} and {value[:20]!r}; "
                "remove the wrong one"
            )
        entries[key] = value
    return entries


def _first_word(value: str) -> list[str]:
    return value.lower().split()[:1]


def _closing_brace(text: str, start: int) -> int:
    depth = 1
    for brace in _BRACE.finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return brace.start()
    return -1
