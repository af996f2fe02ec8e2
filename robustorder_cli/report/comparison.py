"""The table of `estimate`, with a column per cube and a row per method, in every format."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import PurePath
from textwrap import fill
from typing import Any

from rich.cells import cell_len
from rich.text import Text

from robustorder_cli.core.methods.registry import METHODS
from robustorder_cli.report import csv_rows, json_entries
from robustorder_cli.report.json_entries import Entry
from robustorder_cli.report.text import latex_text, markdown_text, printable

# Most users need one of these two counts, so the terminal shows them first.
ANSWERS = ("adaptive", "materials")
COLUMN_GAP = "   "
# The end of "run_0.5" is part of its name, and no extension.
EXTENSION = re.compile(r"(?<=[^/])(\.ome)?\.[a-z][a-z0-9]{0,4}$", re.IGNORECASE)


@dataclass(frozen=True)
class Comparison:
    cubes: Sequence[Entry]
    methods: Sequence[str]
    options: Mapping[str, Any]
    # A known count per cube, or None where there is none; empty for no such row.
    reference: Sequence[int | None] = ()

    def grid(self) -> list[list[str]]:
        """Return the cells, under a row of the cubes' names and after a column of labels."""
        grid = [["", *short_names([cube["path"] for cube in self.cubes])]]
        grid += [[key, *(_number(c.get(key)) for c in self.cubes)] for key in ("bands", "pixels")]
        if self.reference:
            grid.append(["reference", *map(_number, self.reference)])
        grid += [[METHODS[m].label, *(_cell(c, m) for c in self.cubes)] for m in self.methods]
        return grid

    def marks(self, *, in_terminal: bool = False) -> list[str]:
        """Return what each mark in the cells means, and in a terminal where to learn more."""
        results = [result for cube in self.cubes for result in cube.get("methods", {}).values()]
        endings = {result.get("ending") for result in results}
        ranges = [result["order_range"] for result in results if _has_range(result)]
        note, verbose = ("; a note says why", "; -v says why") if in_terminal else ("", "")
        meanings = {
            "(a–b): the count has no sharp end, and could lie anywhere in that range.": ranges,
            "≥: too few dimensions are left to measure the noise in, so there may be more.": "cap"
            in endings,
            f"?: the count is unreliable{note}.": any(map(_is_unreliable, results)),
            f"n/a: the method does not apply to this data{verbose}.": any(
                "skipped" in r for r in results
            ),
        }
        return [meaning for meaning, used in meanings.items() if used]

    def guide(self) -> list[str]:
        """Return the terminal's legend: what each count is for, and what the marks mean."""
        ran = [
            METHODS[name]
            for name in self.methods
            if any(json_entries.order(cube, name) is not None for cube in self.cubes)
        ]
        lines = [f"{method.name}: {method.purpose}." for method in ran if method.purpose]
        if any(method.is_published for method in ran):
            lines.append(
                "The other rows are published methods, for comparison."
                if lines
                else "For comparison with the papers. To denoise or reduce, use --method adaptive."
            )
        return lines + self.marks(in_terminal=True)

    def table(self, width: int) -> Iterator[Text]:
        """Yield the lines for a terminal. Names stay whole, so many cubes take several tables."""
        answers = [name for name in ANSWERS if name in self.methods]
        own = [
            name for name in self.methods if not METHODS[name].is_published and name not in answers
        ]
        published = [name for name in self.methods if METHODS[name].is_published]
        ordered = replace(self, methods=[*answers, *published, *own])
        names, bands, pixels, *counts = ordered.grid()
        first = len(answers) + bool(self.reference)
        sections = [[names], counts[:first], counts[first:], [bands, pixels]]
        widths = [max(map(cell_len, column)) for column in zip(*self.grid(), strict=True)]
        for group in _side_by_side(widths, width):
            rule = "─" * (sum(widths[i] + len(COLUMN_GAP) for i in group) + widths[0])
            for number, section in enumerate(filter(None, sections)):
                yield from [Text(rule)] * bool(number)
                for row in section:
                    cells = [" " * (widths[i] - cell_len(row[i])) + row[i] for i in group]
                    line = COLUMN_GAP.join([row[0].ljust(widths[0]), *cells])
                    yield Text(line, style="bold" if row[0] in ANSWERS else "")
            yield Text()
        for line in ordered.guide():
            yield Text(fill(line, width, subsequent_indent="  "), style="dim")

    def json(self) -> str:
        cubes = list(self.cubes)
        if self.reference:
            cubes = [{**c, "reference": n} for c, n in zip(cubes, self.reference, strict=True)]
        settings = {"methods": list(self.methods), **self.options}
        return json_entries.as_json({"settings": settings, "cubes": cubes}) + "\n"

    def csv(self) -> str:
        header = csv_rows.csv_header(self.methods, ["reference"] * bool(self.reference))
        rows = [
            csv_rows.csv_cells(cube) | {"reference": known}
            for cube, known in zip_longest(self.cubes, self.reference)
        ]
        return "".join(map(csv_rows.csv_line, [header, *(map(row.get, header) for row in rows)]))

    def value(self) -> str:
        """A failed cube leaves an empty line, so that line i always belongs to cube i."""
        orders = (json_entries.order(cube, self.methods[0]) for cube in self.cubes)
        return "".join(f"{'' if order is None else order}\n" for order in orders)

    def markdown(self) -> str:
        head, *body = (f"| {line} |" for line in _lines(self.grid(), markdown_text, " | "))
        lines = [head, "| --- |" + " ---: |" * len(self.cubes), *body]
        return "\n\n".join(["\n".join(lines), *self.marks()]) + "\n"

    def latex(self) -> str:
        """Return a tabular with its legend below it. It needs no package."""
        names, *rows = self.grid()
        grid = [without_extensions(names), *rows]
        head, *body = (rf"{line} \\" for line in _lines(grid, latex_text, " & "))
        body.insert(len(body) - len(self.methods), r"\hline")
        lines = [rf"\begin{{tabular}}{{l{'r' * len(self.cubes)}}}", r"\hline", head, r"\hline"]
        lines += [*body, r"\hline", r"\end{tabular}"]
        if marks := self.marks():
            legend = (rf"\noindent {latex_text(mark)}\par" for mark in marks)
            lines += [r"\par\smallskip", r"{\footnotesize", *legend, "}"]
        return "\n".join(lines) + "\n"


def short_names(paths: Sequence[str]) -> list[str]:
    """Return the least of each path that tells the cubes apart.

    >>> short_names(["a/x.mat", "a/y.hdr"]), short_names(["d/a/x.mat", "d/b/x.mat"])
    (['x.mat', 'y.hdr'], ['a/x.mat', 'b/x.mat'])
    """
    parts = [PurePath(path).parts for path in paths]
    for length in range(1, max(map(len, parts)) + 2):
        if len({each[-length:] for each in parts}) == len(set(parts)):
            break
    return [printable(PurePath(*each[-length:]).as_posix()) for each in parts]


def without_extensions(names: Sequence[str]) -> list[str]:
    """Return the scenes' names. Files that differ only in their extensions keep them.

    >>> without_extensions(["Salinas.mat", "run_0.5", "x.hdr", "x.tif"])
    ['Salinas', 'run_0.5', 'x.hdr', 'x.tif']
    """
    stems = {name: EXTENSION.sub("", name) for name in names}
    uses = Counter(stems.values())
    return [stems[name] if uses[stems[name]] == 1 else name for name in names]


def _lines(
    grid: Sequence[Sequence[str]], escape: Callable[[str], str], separator: str
) -> list[str]:
    return [separator.join(map(escape, row)) for row in grid]


def _side_by_side(widths: Sequence[int], room: int) -> Iterator[list[int]]:
    """Group the cubes' columns, from 1, so that each group fits beside the labels."""
    group: list[int] = []
    for index in range(1, len(widths)):
        if group and widths[0] + sum(widths[i] + len(COLUMN_GAP) for i in [*group, index]) > room:
            yield group
            group = []
        group.append(index)
    yield group


def _has_range(result: Entry) -> bool:
    low, high = result.get("order_range", (0, 0))
    return low < high and result.get("ending") != "cap"


def _is_unreliable(result: Entry) -> bool:
    return result.get("reliable") is False or result.get("converged") is False


def _number(value: int | None) -> str:
    return "–" if value is None else str(value)


def _cell(cube: Entry, method: str) -> str:
    result = cube.get("methods", {}).get(method, {})
    if result.get("order") is None:
        return "n/a" if "skipped" in result else "failed"
    text = f"{result['order']}{'?' * _is_unreliable(result)}"
    if _has_range(result):
        return "{} ({}–{})".format(text, *result["order_range"])
    return f"≥{text}" if result.get("ending") == "cap" else text
