"""Table I: a column per cube and a row per method, in every format of `estimate`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from robustorder_cli.core.methods.registry import METHODS
from robustorder_cli.report import csv_rows, json_entries
from robustorder_cli.report.json_entries import Entry
from robustorder_cli.report.text import latex_text, markdown_text, printable

PURPOSES = {
    "adaptive": "adaptive: dimensions above the noise, for denoising and dimension reduction.",
    "dominant": "dominant: the few that hold most of the signal, a first guess for unmixing.",
}
# A longer name is folded, so that several cubes fit side by side.
WIDEST_COLUMN = 26
COLUMN_GAP = 3


@dataclass(frozen=True)
class Comparison:
    cubes: Sequence[Entry]
    methods: Sequence[str]
    options: Mapping[str, Any]
    # A known count per cube, or None where there is none; empty for no such row.
    reference: Sequence[int | None] = ()

    def grid(self) -> list[list[str]]:
        """Return the cells, with the cubes' names in the first row and the labels in each first."""
        grid = [["", *short_names([cube["path"] for cube in self.cubes])]]
        grid += [[key, *(_number(c.get(key)) for c in self.cubes)] for key in ("bands", "pixels")]
        if self.reference:
            grid.append(["reference", *map(_number, self.reference)])
        grid += [[METHODS[m].label, *(_cell(c, m) for c in self.cubes)] for m in self.methods]
        return grid

    def marks(self) -> list[str]:
        """Return what each mark in the cells means."""
        results = [result for cube in self.cubes for result in cube.get("methods", {}).values()]
        endings = {result.get("ending") for result in results}
        meanings = {
            "(a–b): the count fades into the noise, and could lie anywhere in that range.": (
                "fade" in endings
            ),
            "≥: no floor of noise is left; there may be more, or if smoothed, fewer.": (
                "cap" in endings
            ),
            "?: the iteration did not converge.": any(r.get("converged") is False for r in results),
        }
        return [meaning for meaning, used in meanings.items() if used]

    def guide(self) -> list[str]:
        lines = [purpose for name, purpose in PURPOSES.items() if name in self.methods]
        if len(lines) < len(self.methods):
            lines.append(
                "The other rows are published methods, for comparison."
                if lines
                else "For comparison with the papers. To denoise or reduce, use --method adaptive."
            )
        return lines + self.marks()

    def tables(self, width: int) -> Iterator[RenderableType]:
        """Yield as many tables as it takes to show every cube within the width, then the guide."""
        labels, *columns = zip(*self.grid(), strict=True)
        room = width - max(map(cell_len, labels))
        group: list[tuple[str, ...]] = []
        for column in columns:
            if group and sum(_width(each) + COLUMN_GAP for each in [*group, column]) > room:
                yield from (self._table(labels, group), Text())
                group = []
            group.append(column)
        yield from (self._table(labels, group), Text())
        yield Text("\n".join(self.guide()), style="dim")

    def _table(self, labels: Sequence[str], columns: Sequence[Sequence[str]]) -> Table:
        table = Table(box=box.HORIZONTALS, show_edge=False, pad_edge=False)
        table.add_column(no_wrap=True)
        for name, *_ in columns:
            table.add_column(Text(name), justify="right", overflow="fold", max_width=WIDEST_COLUMN)
        first_method = len(labels) - len(self.methods)
        for index, label in enumerate(labels[1:], 1):
            table.add_row(
                *(Text(column[index]) for column in (labels, *columns)),
                style="bold" if label in PURPOSES else None,
                end_section=index == first_method - 1,
            )
        return table

    def json(self) -> str:
        cubes = list(self.cubes)
        if self.reference:
            cubes = [{**c, "reference": n} for c, n in zip(cubes, self.reference, strict=True)]
        settings = {"methods": list(self.methods), **self.options}
        return json_entries.as_json({"settings": settings, "cubes": cubes}) + "\n"

    def csv(self) -> str:
        lines: list[list[Any]] = [csv_rows.csv_header(self.methods)]
        lines += [csv_rows.csv_cells(cube, self.methods) for cube in self.cubes]
        if self.reference:
            for line, known in zip(lines, ["reference", *self.reference], strict=True):
                line.append(known)
        return "".join(map(csv_rows.csv_line, lines))

    def value(self) -> str:
        """A failed cube leaves an empty line, so that line i always belongs to cube i."""
        orders = (json_entries.order(cube, self.methods[0]) for cube in self.cubes)
        return "".join(f"{'' if order is None else order}\n" for order in orders)

    def markdown(self) -> str:
        head, *body = (f"| {line} |" for line in self._lines(markdown_text, " | "))
        lines = [head, "| --- |" + " ---: |" * len(self.cubes), *body]
        return "\n\n".join(["\n".join(lines), *self.marks()]) + "\n"

    def latex(self) -> str:
        head, *body = (rf"{line} \\" for line in self._lines(latex_text, " & "))
        body.insert(len(body) - len(self.methods), r"\hline")
        lines = [rf"\begin{{tabular}}{{l{'r' * len(self.cubes)}}}", r"\hline", head, r"\hline"]
        lines += [*body, r"\hline", r"\end{tabular}", *(f"% {mark}" for mark in self.marks())]
        return "\n".join(lines) + "\n"

    def _lines(self, escape: Callable[[str], str], separator: str) -> list[str]:
        return [separator.join(map(escape, row)) for row in self.grid()]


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


def _width(column: Sequence[str]) -> int:
    return min(max(map(cell_len, column)), WIDEST_COLUMN)


def _number(value: int | None) -> str:
    return "–" if value is None else str(value)


def _cell(cube: Entry, method: str) -> str:
    result = cube.get("methods", {}).get(method, {})
    if result.get("order") is None:
        return "failed"
    text = f"{result['order']}{'' if result['converged'] else '?'}"
    if result.get("ending") == "fade":
        return "{} ({}–{})".format(text, *result["order_range"])
    return f"≥{text}" if result.get("ending") == "cap" else text
