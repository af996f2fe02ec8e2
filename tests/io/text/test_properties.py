"""However a table is written, the same spectra come back; a damaged one is never misread."""

from contextlib import suppress
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from robustorder_cli.errors import InputError
from robustorder_cli.io.text import table
from robustorder_cli.io.text.dialect import Dialect
from tests.io.helpers import load

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)
LAYOUTS = st.sampled_from(["wide", "by column", "long"])


def cells_of(layout, axis, spectra, written):
    names = [f"s{chr(97 + number)}" for number in range(len(spectra))]
    axis, spectra = [written(at) for at in axis], [[written(x) for x in each] for each in spectra]
    named = list(zip(names, spectra, strict=True))
    if layout == "wide":
        return [["sample", *axis], *([name, *each] for name, each in named)]
    if layout == "by column":
        return [["shift", *names], *map(list, zip(axis, *spectra, strict=True))]
    rows = ([name, *pair] for name, each in named for pair in zip(axis, each, strict=True))
    return [["sample", "shift", "counts"], *rows]


@st.composite
def contents(draw):
    count, bands = draw(st.integers(2, 12)), draw(st.integers(3, 40))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    axis = draw(st.integers(-300, 900)) + 0.25 + np.cumsum(random.integers(8, 12, bands)) / 4
    scale = 10.0 ** draw(st.integers(0, 5))
    spectra = (scale * random.normal(1, 1, (count, bands))).round(4)
    return axis[:: draw(st.sampled_from([1, -1]))], spectra


@seeded
@given(
    contents=contents(),
    layout=LAYOUTS,
    delimiter=st.sampled_from(["\t", ",", ";", " ", ", ", "   ", "|"]),
    style=st.sampled_from(["", ".4f", ".12E", "+.5f", ",.4f"]),
    decimal_comma=st.booleans(),
    quoted=st.booleans(),
    trailing=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    above=st.sampled_from([[], ["Map of 12 µm, at 20 °C", ""], ["# gain = 2", "# 3 May"]]),
    inserted=st.lists(st.tuples(st.integers(0, 500), st.sampled_from(["", "# pause"])), max_size=3),
    chunk=st.sampled_from([1, 300, 1 << 20]),
)
def test_the_spelling_changes_nothing(
    tmp_path_factory, contents, layout, delimiter, style, decimal_comma, quoted, trailing,
    encoding, end, above, inserted, chunk,
):  # fmt: skip
    def written(value):
        text = format(float(value), style)
        return text.translate(str.maketrans(",.", ".,")) if decimal_comma else text

    def cell(text):
        return f'"{text}"' if quoted or ("," in text and "," in delimiter) else text

    rows = cells_of(layout, *contents, written)
    lines = [delimiter.join(map(cell, row)) + delimiter * trailing for row in rows]
    for at, line in inserted:
        lines.insert(at % len(lines), line)
    path = tmp_path_factory.getbasetemp() / "spelled.csv"
    path.write_bytes(end.join([*above, *lines]).encode(encoding))
    with patch.multiple(table, SAMPLE_CHARACTERS=1, CHUNK_CHARACTERS=max(chunk, 200)):
        cube, values = load(path)
    np.testing.assert_array_equal(cube.wavelengths, contents[0])
    np.testing.assert_array_equal(values[:, 0], contents[1])


@seeded
@given(contents(), LAYOUTS, st.sampled_from(["lost", "added", "text"]), st.data())
def test_a_damaged_cell_is_refused_or_harmless(tmp_path_factory, contents, layout, fault, data):
    rows = cells_of(layout, *contents, str)
    row = rows[data.draw(st.integers(1, len(rows) - 1))]
    at = data.draw(st.integers(layout != "by column", len(row) - 1))
    row[at : at + 1] = {"lost": [], "added": [row[at], "7.5"], "text": ["4x.2"]}[fault]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text("\n".join(map(",".join, rows)))
    with suppress(InputError):
        np.testing.assert_array_equal(load(path)[1][:, 0], contents[1])


@seeded
@given(
    st.lists(
        st.lists(
            st.sampled_from([*"0123", "1.5", "-2", "", "x", "nm", "#", '"', "nan", "1e999"]),
            max_size=7,
        ),
        max_size=9,
    )
)
def test_any_text_gives_a_cube_or_a_message(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(",".join, rows)))
    with suppress(InputError):
        assert load(path)[0].bands >= 3


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_number_reads_back(value):
    assert Dialect(";").number(repr(value).replace(".", ",")) == value
