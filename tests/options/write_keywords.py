"""Write options/keywords.py from the declarations: `python -m tests.options.write_keywords`."""

import textwrap
from dataclasses import fields
from pathlib import Path

from robustorder_cli.options.selection import Selection
from robustorder_cli.options.settings import Settings
from robustorder_cli.options.signature import PROGRESS

TARGET = Path(__file__).parents[2] / "robustorder_cli" / "options" / "keywords.py"
HEAD = '''"""The declared options as types, for editors and mypy, which read only source code.

`python -m tests.options.write_keywords` writes this file. Change the declarations, not this.
"""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import Any, TypedDict
'''


def entry(name, kind, text):
    lines = textwrap.wrap(f'"""{text}"""', 100, initial_indent="    ", subsequent_indent="    ")
    return "\n".join([f"    {name}: {kind}", *lines, ""])


def entries(group):
    for each in fields(group):
        # From Python 3.14 on a union has a name too, which is only "Union".
        declared = each.type.__name__ if isinstance(each.type, type) else each.type
        yield entry(each.name, each.metadata["accepts"] or declared, each.metadata["help"])


def source():
    progress = entry("progress", "Callable[[int, int], object] | None", PROGRESS)
    classes = {
        "InputKeywords(TypedDict": [*entries(Selection), progress],
        "Keywords(InputKeywords": entries(Settings),
    }
    parts = (f"\n\nclass {name}, total=False):\n{''.join(body)}" for name, body in classes.items())
    return HEAD + "".join(parts)


if __name__ == "__main__":
    TARGET.write_text(source(), "utf-8")
