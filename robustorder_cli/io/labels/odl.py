"""The Object Description Language, in which PDS3 and ISIS2 labels are written."""

import re
from collections.abc import Iterator

from robustorder_cli.io.labels.entries import Entries
from robustorder_cli.io.limits import check_tree

_TOKEN = re.compile(
    r"""
    (?P<comment> /\* (?: (?:(?!/\*).)*? \*/ | [^\n]* ) | \#[^\n]* )
    | (?P<text> "[^"]*" | '[^'\n]*' )
    | (?P<unit> <[^<>\n]*> )
    | (?P<sign> [=(){},;\0] )
    | (?P<word> (?: [^\s=(){},;<"/\0] | /(?!\*) )+ )
    """,
    re.VERBOSE | re.DOTALL,
)


def parse_odl(text: str) -> Entries:
    """Return the label at the start of `text`. Whatever follows its END is not looked at.

    >>> label = parse_odl('OBJECT = QUBE /* x */ CORE_ITEMS = (2, 3 <px>, "4") END_OBJECT END')
    >>> label.children[0].name, label.children[0].integers("CORE_ITEMS", 3)
    ('QUBE', [2, 3, 4])
    """
    label = current = Entries()
    starts: list[int] = []
    objects = 0
    for key, items, start, end in _statements(text):
        if key in ("OBJECT", "GROUP", "BEGIN_OBJECT", "BEGIN_GROUP") and items:
            current.children.append(current := Entries(items[0].upper(), current))
            starts.append(start)
            check_tree(len(starts), objects := objects + 1)
        elif key in ("END_OBJECT", "END_GROUP") and current.parent:
            current.text, current = text[starts.pop() : end], current.parent
        elif items:
            current.add(key, items)
    return label


def _statements(text: str) -> Iterator[tuple[str, list[str], int, int]]:
    """Yield each key with the items of its value, nested lists flattened, and where it stands."""
    key, start, end, depth, awaits_value = "", 0, 0, 0, False
    items: list[str] = []
    for token in _TOKEN.finditer(text):
        kind, word = token.lastgroup, token[0]
        if word == "\0":
            break
        if word in ("(", "{", ")", "}") and (awaits_value or depth):
            depth, awaits_value = max(0, depth + (1 if word in "({" else -1)), False
        elif word == "=":
            awaits_value = True
        elif kind == "unit" and items:
            items[-1] += f" {word}"
        elif kind in ("word", "text") and (awaits_value or depth):
            items.append(word[1:-1] if kind == "text" else word)
            awaits_value = False
        elif kind == "word":
            if word.upper() == "END":
                break
            yield key, items, start, end
            key, items, start = word.upper(), [], token.start()
        end = token.end()
    yield key, items, start, end
