"""Tables as instruments and programs write them, and those that must be refused."""

import numpy as np
import pytest

from robustorder_cli.errors import InputError, NotACubeError
from robustorder_cli.io.text import table
from robustorder_cli.io.text.reader import read_spectra
from tests.io.helpers import assert_holds, doubts, has_note, load, scene

MAP = (1000 * scene(4, 6, 120)).round(2)
LIST = MAP.reshape(24, 1, 120)
SPECTRA = LIST[:, 0].tolist()
AXIS = (400.5 + 2.5 * np.arange(120)).tolist()
Y, X = (1.5 * np.indices((4, 6)).reshape(2, -1) - 3).tolist()
NAMES = [f"sample {number}" for number in range(1, 25)]
TIMES = [0.5 * step for step in range(24)]
BANDS = np.transpose(SPECTRA).tolist()


def lines(rows, delimiter="\t", end=""):
    return "".join(delimiter.join(map(str, row)) + end + "\n" for row in rows)


def wide(corner, *leading, axis=AXIS):
    rows = zip(*leading, SPECTRA, strict=True)
    return [[*corner, *axis], *([*cells, *spectrum] for *cells, spectrum in rows)]


def by_column(*headers, axis=AXIS):
    return [*headers, *([at, *band] for at, band in zip(axis, BANDS, strict=True))]


def long(*keys):
    rows = zip(*keys, SPECTRA, strict=True)
    return [[*key, *pair] for *key, each in rows for pair in zip(AXIS, each, strict=True)]


def saved(tmp_path, text):
    (tmp_path / "x.txt").write_text(text, "utf-8")
    return tmp_path / "x.txt"


PAIRS = [[cell for value in band for cell in (at, value)] for at, *band in by_column()]
JITTERED = (np.array(X) + np.random.default_rng(0).normal(0, 0.01, 24)).round(4).tolist()
EXPORTS = {
    "WiRE map": ("#X\t\t#Y\t\t#Wave\t\t#Intensity\n" + lines(long(X, Y)), MAP, ""),
    "WiRE series": ("#Time\t\t#Wave\t\t#Intensity\n" + lines(long(TIMES)), LIST, ""),
    "long, unnamed": (lines(long(Y, X)), MAP, ""),
    "long, band by band": (lines(sorted(long(Y, X), key=lambda row: row[2])), MAP, ""),
    "long, tidy": (
        lines(
            [
                ["", "id", "wavelength_nm", "value"],
                *([n, *row] for n, row in enumerate(long(NAMES))),
            ],
            ",",
        ),
        LIST,
        "nm",
    ),
    "long, axis first": (
        lines([["energy (eV)", "counts", "x", "y"], *([*row[2:], *row[:2]] for row in long(X, Y))]),
        MAP,
        "eV",
    ),
    "LabSpec map": (
        "#Laser (nm)=\t532\n#AxisType[1]=Spectr\n#AxisUnit[1]=1/cm\n#AxisUnit[2]=µm\n"
        + lines(wide(["", ""], Y, X)),
        MAP,
        "cm-1",
    ),
    "LabSpec series": (lines(wide([""], TIMES)), LIST, ""),
    "map with spaces": (lines(wide([], Y, X), " "), MAP, ""),
    "map with zeros in the corner": (lines(wide([0, 0], Y, X), ","), MAP, ""),
    "stage that scatters": (lines(wide(["X (µm)", "Y (µm)"], JITTERED, Y), ";"), MAP, ""),
    "OceanView series": (
        "Data from a.txt Node\n\nIntegration Time (sec): 1.0E-1\nXAxis mode: Wavelengths\n"
        "Number of Pixels in Spectrum: 120\n>>>>>Begin Spectral Data<<<<<\n"
        + lines(
            wide(
                ["", ""],
                [f"2021-03-04 10:11:{n:02}.5" for n in range(24)],
                range(10**12, 10**12 + 24),
            )
        ),
        LIST,
        "",
    ),
    "diode array": (lines(wide(["Time (min)"], TIMES), ","), LIST, ""),
    "unit before the header row": (lines(wide(["nm"], TIMES), ","), LIST, "nm"),
    "Quasar": (
        lines([[*AXIS, "map_x", "map_y"], ["continuous"] * 122, [""] * 120 + ["meta"] * 2], ",")
        + lines(([*each, x, y] for each, x, y in zip(SPECTRA, X, Y, strict=True)), ","),
        MAP,
        "",
    ),
    "R write.table": (
        lines(wide([], [f'"{name}"' for name in NAMES], axis=[f'"X{at}"' for at in AXIS]), " "),
        LIST,
        "",
    ),
    "R write.csv2": (
        lines(wide(['""'], [f'"{n}"' for n in range(1, 25)]), ";").replace(".", ","),
        LIST,
        "",
    ),
    "pandas": (lines(wide(["", "class", "fat"], range(24), "ab" * 12, X), ","), LIST, ""),
    "numpy.savetxt": ("# " + lines(wide([]), " "), LIST, ""),
    "axis in the first row": (lines(wide([]), ","), LIST, ""),
    "units in the header": (
        lines(wide(["id"], NAMES, axis=[f"{at} nm" for at in AXIS])),
        LIST,
        "nm",
    ),
    "names that look like comments": (lines(wide(["id"], [f"#{n}" for n in range(24)])), LIST, ""),
    "joined files": (
        lines(wide(["id"], NAMES)[:13] + wide(["id"], NAMES)[:1] + wide(["id"], NAMES)[13:]),
        LIST,
        "",
    ),
    "WITec table": (
        lines(
            by_column(
                ["X-Axis", *(f"Scan 1_F({n % 6}/{n // 6})" for n in range(24))],
                ["rel. 1/cm", *["CCD cts"] * 24],
            )
        ),
        MAP,
        "cm-1",
    ),
    "WITec graph": (
        "//Exported ASCII-File\n[Header]\nXAxisUnit = rel. 1/cm\nPositionUnit = µm\n\n[Data]\n"
        + lines(by_column(["X-Axis", *NAMES]), ","),
        LIST,
        "cm-1",
    ),
    "OPUS data point table": (lines(by_column(), ","), LIST, ""),
    "Cary": (
        lines(
            [
                [cell for name in NAMES for cell in (name, "")],
                ["Wavelength (nm)", "Abs"] * 24,
                *PAIRS,
            ],
            ",",
            ",",
        )
        + "\nsample 1,\nTime: 1/2/2020 3:04 PM\nStart (nm)  700.0\nAve Time (sec),0.1\n",
        LIST,
        "nm",
    ),
    "kinetics": (lines(by_column(["Wavelength (nm)", *TIMES]), ","), LIST, "nm"),
    "kinetics with a zero corner": (lines(by_column([0, *TIMES]), ","), LIST, ""),
    "positions above": (lines(by_column(["X", *X], ["Y", *Y])), MAP, ""),
    "pandas, by column": (
        lines(
            ([n - 1 if n else "", *row] for n, row in enumerate(by_column(["wavenumber", *NAMES]))),
            ",",
        ),
        LIST,
        "cm-1",
    ),
    "pandas, transposed": (lines(by_column(["", *range(24)]), ","), LIST, ""),
    "R, transposed": (
        lines(by_column(["", *NAMES], axis=[f"X{at}" for at in AXIS]), ","),
        LIST,
        "",
    ),
    "Excel": (
        "sep=;\nRun 7"
        + ";" * 24
        + "\n"
        + ";" * 24
        + "\n"
        + lines(by_column(['"Wellenlänge\n(nm)"', *NAMES]), ";").replace(".", ",")
        + ";" * 24
        + "\n",
        LIST,
        "nm",
    ),
    "Origin": (
        lines(
            by_column(
                ["Raman shift", *["Intensity"] * 24], ["cm\\+(-1)", *["a.u."] * 24], ["", *NAMES]
            )
        ),
        LIST,
        "cm-1",
    ),
    "aligned with spaces": (
        lines(by_column(["Energy (keV)", *(f"s{n}" for n in range(24))]), " "),
        LIST,
        "keV",
    ),
    "a row of sums": (lines([*wide(["id"], NAMES), ["Total", *SPECTRA[0]]]), LIST, ""),
    "prefixed, after a sorted column": (
        lines(wide(["fat"], TIMES[::-1], axis=[f"A{at}" for at in AXIS])),
        LIST,
        "",
    ),
    "a row of means": (lines([*by_column(["nm", *NAMES]), ["Mean", *X]]), LIST, "nm"),
}


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.parametrize("sample", [1 << 16, 1])
def test_exports(tmp_path, monkeypatch, name, sample):
    monkeypatch.setattr(table, "SAMPLE_CHARACTERS", max(sample, 600))
    text, expected, unit = EXPORTS[name]
    cube = assert_holds(saved(tmp_path, text), expected)
    assert (cube.wavelengths.tolist(), cube.wavelength_unit, doubts(cube)) == (AXIS, unit, "")


@pytest.mark.parametrize(
    "rows",
    [
        SPECTRA,
        BANDS,
        wide([""], range(24), axis=range(120)),
        by_column(["", *range(24)], axis=range(120)),
        wide(["id"], NAMES, axis=[f"V{n}" for n in range(1, 121)]),
        wide(["time"], TIMES, axis=[f"ch{n}" for n in range(120)]),
        wide([], axis=[f"band_{n}" for n in range(1, 121)]),
        [NAMES, *BANDS],
        wide(["fat", "salt"], X, Y, axis=[f"V{n}" for n in range(1, 121)]),
        by_column(["Pixel", *"abcdefghijklmnopqrstuvwx"], axis=range(120)),
        by_column(["band", *NAMES], axis=range(1, 121)),
    ],
)
def test_tables_without_wavelengths(tmp_path, rows):
    cube, values = load(saved(tmp_path, lines(rows, ",")))
    assert cube.wavelengths is None
    # With nothing but numbers, 24 columns could also be the bands of 120 pixels.
    if rows[-1][-24:] != BANDS[-1] or rows[0][-1] == NAMES[-1] or not doubts(cube):
        np.testing.assert_array_equal(values, LIST)


def test_positions_without_any_header(tmp_path):
    assert_holds(saved(tmp_path, lines(wide([], Y, X)[1:])), MAP)


def test_three_positions_are_a_volume(tmp_path):
    rows = wide(["x", "y", "z"], X, [0] * 6 + [1] * 6 + [0] * 6 + [1] * 6, [0] * 12 + [2] * 12)
    assert has_note(assert_holds(saved(tmp_path, lines(rows)), MAP), "joined 2 slices of 2 × 6")


def test_positions_that_fill_no_grid_give_a_list(tmp_path):
    assert_holds(saved(tmp_path, lines(wide(["x", "y"], X, Y)[:-1])), LIST[:-1])


def test_two_axes_that_both_could_be_spectral_are_marked(tmp_path):
    path = saved(tmp_path, lines(by_column(["Emission", *range(250, 370, 5)])))
    cube, _ = load(path)
    assert has_note(cube, "took the first column")
    assert not doubts(assert_holds(path, LIST, band_axis=0))
    assert load(path, band_axis=1)[0].wavelengths[0] == 250
    noise = np.random.default_rng(0).normal(size=(30, 20)).round(2).tolist()
    rows = [["nm", *range(250, 350, 5)], *([400 + n, *row] for n, row in enumerate(noise))]
    assert "both ways" in doubts(load(saved(tmp_path, lines(rows)))[0])


def test_negative_shifts_in_the_names_that_r_makes(tmp_path):
    shifts = np.arange(-10, 110) * 2.5
    rows = wide([], axis=[f"X{at}".replace("-", ".") for at in shifts])
    assert assert_holds(saved(tmp_path, lines(rows)), LIST).wavelengths.tolist() == shifts.tolist()


def test_a_first_band_that_rises_by_chance_is_no_header(tmp_path):
    order = np.argsort(BANDS[0])[::2]
    rows = [[row[0], *np.array(row[1:])[order]] for row in by_column()]
    assert_holds(saved(tmp_path, lines(rows)), LIST[order])


def test_times_without_any_header_are_not_taken_for_the_axis_in_silence(tmp_path):
    assert "both ways" in doubts(load(saved(tmp_path, lines(wide([], TIMES)[1:])))[0])
    assert_holds(tmp_path / "x.txt", LIST, band_axis=1)


def test_one_of_several_columns_of_values_is_chosen_by_name(tmp_path):
    rows = [["Row", "Column", "Wavenumber", "O1A", "O2A"], *([*r, 2 * r[-1]] for r in long(Y, X))]
    with pytest.raises(InputError, match="O1A, O2A; choose"):
        load(path := saved(tmp_path, lines(rows)))
    assert assert_holds(path, MAP, variable="O1A").notes == ()


def changed(rows, row, column, *cells):
    rows = [list(each) for each in rows]
    rows[row][column : column + 1] = cells
    return rows


WIDE, COLUMNS = wide(["id"], NAMES), by_column(["nm", *NAMES])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (changed(WIDE, 9, 7), "line 10 has 120 cells, and the other rows have 121"),
        (changed(WIDE, 9, 7, 1, 2), "line 10 has 122 cells"),
        (changed(COLUMNS, 1, 7), "line 2 has 24 cells"),
        (changed(by_column(), 0, 7), "line 1 has 24 cells"),
        ([*COLUMNS[:-1], COLUMNS[-1][:3]], "line 121 has 3 cells"),
        (changed(WIDE, 1, 7, "1.2.3"), "line 2, column 8: '1.2.3' is not a number"),
        (changed(COLUMNS, 100, 24, "over"), "line 101, column 25: 'over'"),
        (changed(COLUMNS, 50, 0, "5x0"), "line 51 has '5x0' in place of a number"),
        (changed(WIDE, 0, 1, "n/a"), "column 2 lies among the bands"),
        (changed(COLUMNS, 1, 0, ""), "line 2 has nothing in place"),
        (changed(WIDE, 0, 50, ""), "column 51 lies among the bands"),
        ([*COLUMNS[:60], ["second scan"], *COLUMNS[60:]], "line 61 is text"),
        (long(Y, X)[:-5], "starts in line 2761 has 115 of the 120"),
        ([*long(Y, X), long(Y, X)[7]], "line 2881 gives its spectrum a second value at 418"),
        (changed(PAIRS, 0, 2, 398), "column 3 is another axis"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(tmp_path, rows, words):
    with pytest.raises(InputError, match=words) as refusal:
        load(saved(tmp_path, lines(rows)))
    assert not isinstance(refusal.value, NotACubeError)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Notes on the 2 scans of 3 May.\n", "this is text"),
        (lines(zip(AXIS, SPECTRA[0], strict=True)), "single spectrum"),
        (lines([["x", "y", "height"], *zip(X, Y, BANDS[0], strict=True)]), "image of one band"),
        (
            lines([["fat", "water", "salt", "ash"], *(row[:4] for row in SPECTRA)]),
            "no spectral axis",
        ),
        (lines(np.indices((40, 40))[0] // 8), "labels"),
    ],
)
def test_text_that_is_no_cube(tmp_path, text, words):
    with pytest.raises(NotACubeError, match=words):
        load(saved(tmp_path, text))


def test_the_limit_of_size(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_TEXT_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        load(saved(tmp_path, lines(WIDE)))


@pytest.mark.parametrize("count", [1, 2, 24])
def test_named_spectra(tmp_path, count):
    with_gap = changed(COLUMNS, 1, 1, "")
    numbered = [[at, n or "band", *row[:count]] for n, (at, *row) in enumerate(with_gap)]
    expected = np.array(SPECTRA[:count])
    expected[0, 0] = np.nan
    by_row = changed(wide(["name"], NAMES), 1, 1, "")[: count + 1]
    for rows in ([row[: count + 1] for row in with_gap], numbered, by_row):
        found = read_spectra(saved(tmp_path, lines(rows, ",")))
        assert (list(found.names), found.wavelengths.tolist()) == (NAMES[:count], AXIS)
        np.testing.assert_array_equal(found.values, expected)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("labspec_map.txt", (398, 1, 616)),
        ("witec_table.txt", (5, 5, 1024)),
        ("wire_series.txt", (84, 1, 140)),
        ("ions.csv", (80, 1, 635)),
    ],
)
def test_real_exports(data_dir, name, shape):
    cube, values = load(data_dir / "laboratory" / name)
    assert (values.shape, doubts(cube)) == (shape, "")
