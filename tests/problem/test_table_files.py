"""Files of tables, as people and programs save them."""

import tomllib
from math import exp

import pytest

from finco_mpi.errors import InputError
from finco_mpi.runfile.section import Section
from finco_mpi.runfile.tables import read_table

ROWS = ((1.5, 0.25), (2.0, -0.001), (2.25, -1.5), (3.0, 4.0), (10.0, 5.125))
LARGE = ((0.85, 92415), (0.9, 41007), (1.25, 12630), (1.5, 25980), (2.5, 38114))
SMALL = tuple((x, value / 1000) for x, value in LARGE)
DECAY = tuple((n / 2, round(exp(-n / 2), 4)) for n in range(6))
WALL = tuple((n / 10, round(3 / n**6, 6)) for n in range(1, 7))


def lines(form="{} {}", rows=ROWS):
    return "".join(form.format(*row) + "\n" for row in rows)


def counted(form, step=1):
    return lines(form, [(n * step, *row) for n, row in enumerate(ROWS)])


def grouped(form, mark):
    return lines(form.replace("V", "{:_}"), LARGE).replace("_", mark)


def read(folder, text, encoding="utf-8", **more):
    (folder / "a.dat").write_bytes(text.encode(encoding))
    keys = {"file": "a.dat", "units": ["au", "au"], **more}
    return read_table(Section(keys, "system.tables.X"), folder)


@pytest.mark.parametrize(
    "text",
    [
        "# one\n% two\n! three\n\n" + lines("  {:05.2f}\t{}  ! a remark\r"),
        "1 Sigma state of Å\n5\nR E\n" + lines(rows=ROWS[::-1]),
        "\ufeffr,E,dipole\n" + lines("{}, {}, 7,") + ",,\n",
        "r;E\n" + lines("{};{}").replace(".", ","),
        lines("{}\t{}").replace(".", ","),
        lines('"{}"|"{}"').replace(".", ",").replace("|", ","),
        lines("{:.4E} {:.4E}").replace("E", "D").replace(" -", " −"),
        lines(",{},{}", ROWS[2:] + ROWS[:2]),
        lines("{}\t\t{}"),
        lines("{}\t\t{}\t7").replace("10.0\t", "10.0"),
        lines("{}\t{}").replace("\t", " ", 1),
        lines("{} , {}"),
        ",0\n" + lines("{},{}"),
        "mass 6.856\n" + lines(),
        "Re = 1.21\nmass,6.856\n" + lines("{},{}"),
        lines().replace("-1.5", "-1.5 the minimum, see table 2"),
        lines("{}\t{}\tfrom Smith, 1971; revised"),
        lines("{}\t{}\t7").replace("0.25\t7", "0.25\t"),
        "| r | V |\n|---|---|\n" + lines("| {} | {} |"),
    ],
)
def test_tables_as_people_save_them(tmp_path, caplog, text):
    assert read(tmp_path, text).rows == ROWS
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("# n R E\n" + counted("{} {} {}"), ["R", "E"]),
        (lines("H2 {} {}"), [2, 3]),
        (lines("{},ab initio,{}"), [1, 3]),
        (lines("{}\tab initio\t{}"), [1, 3]),
        (lines("{}\t7\t{}").replace("\t7", "\t", 2), [1, 3]),
        (lines("{};7;{}").replace(";7", ";n/a", 1), [1, 3]),
        (lines("{}\t\t{}"), [1, 3]),
        (lines("{}\t\t7\t{}").replace("10.0\t", "10.0"), [1, 3]),
        ("R (bohr)\tW\tV\n" + lines("{}\t\t7\t{}"), [1, 3]),
        ("r\tnote\tV\tW\n" + lines("{}\t\t{}\t7"), [1, 3]),
        ("r\t\tV\tW\n" + lines("{}\t\t{}\t7"), ["r", "V"]),
        ("R (A)\tW\tV (eV)\n" + lines("{}\t7\t{}"), ["R (A)", "V (eV)"]),
        ("# R (Å) W V (cm⁻¹)\n" + lines("{} 7 {}"), ["R (Å)", "V (cm⁻¹)"]),
        ("r W V\nbohr au au\n" + lines("{} 7 {}"), ["r", "V"]),
        (lines("7,7,{},{}") + "7,7,,\n" * 9, [3, 4]),
    ],
)
def test_other_columns_may_hold_anything(tmp_path, text, columns):
    assert read(tmp_path, text, "utf-16", columns=columns).rows == ROWS


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (lines("{:.3f};{:.3f}", SMALL).replace(".", ","), SMALL),
        (lines("{} {}", SMALL), SMALL),
        ("R (A)\tV\n" + grouped("{}\tV", " "), LARGE),
        (grouped("{};V", "\u202f").replace(".", ","), LARGE),
        (grouped("{} V", "'"), LARGE),
        (grouped('{},"V.0"', ","), LARGE),
        (grouped("{} V.0", ","), LARGE),
        (grouped("{};V.0", "_").replace(".", ",").replace("_", "."), LARGE),
        ("r V W\n" + grouped("{} V", " "), tuple((x, value // 1000) for x, value in LARGE)),
        (lines("{:g} {:g}", DECAY), DECAY),
    ],
)
def test_what_looks_doubtful_may_be_settled_by_the_rest_of_the_file(tmp_path, text, rows):
    assert read(tmp_path, text).rows == rows


def test_whole_steps_of_x_are_no_index(tmp_path):
    for header, values in ("", (9, 4, 1, 2, 3)), ("", (9, 4, 2, 1, 0.5)), ("R V W\n", range(5)):
        rows = tuple(zip(range(60, 110, 10), values, strict=True))
        assert read(tmp_path, header + lines("{} {} 7", rows)).rows == rows


WHOLE = tuple((n, value) for n, (_, value) in enumerate(SMALL))
SEVENS = tuple((x, 7) for x, _ in ROWS)


@pytest.mark.parametrize(
    ("text", "given", "line", "remedies"),
    [
        (
            lines("{}\t\t{}\t7"),
            {"columns": [1, 3]},
            1,
            {'separator = "tab"': ROWS, 'separator = "blanks"': SEVENS},
        ),
        (grouped("{}\tV", ","), {}, 1, {'thousands = ","': LARGE, 'thousands = "none"': SMALL}),
        (grouped('{},"V"', ","), {}, 1, {'thousands = ","': LARGE}),
        (lines("{};{:.3f}", WHOLE).replace(".", ","), {}, 1, {'thousands = "none"': WHOLE}),
        (
            grouped("{};V", "_").replace(".", ",").replace("_", "."),
            {},
            1,
            {'thousands = "."': LARGE, 'thousands = "none"': SMALL},
        ),
        (grouped("{} V", " "), {}, 1, {'thousands = " "': LARGE}),
        (grouped("{} V", "\u00a0"), {}, 1, {'thousands = " "': LARGE}),
        (grouped("{},V", ","), {"columns": [1, 2]}, 1, {'thousands = ","': LARGE}),
        ("0.5,950\n" + grouped("{},V", ","), {}, 2, {'thousands = ","': ((0.5, 950), *LARGE)}),
        (lines("{};{}").replace("4.0", "4,000"), {}, 4, {'thousands = "none"': ROWS}),
        ("0,1\n" + lines("{},{}"), {}, 1, {"skip = 1": ROWS, "skip = 0": ((0, 1), *ROWS)}),
        ("0,1\n" + lines("{},{}", WALL), {}, 1, {"skip = 1": WALL}),
        (",0,1\n" + counted("{},{},{}"), {"columns": [2, 3]}, 1, {"skip = 1": ROWS}),
        ("# X\n5 2\n" + lines(), {}, 2, {"skip = 2": ROWS}),
        ("5 2\n" + lines(rows=ROWS[::-1]), {}, 1, {"skip = 1": ROWS}),
        ("5 3\n" + lines("{} {} 7"), {}, 1, {"skip = 1": ROWS}),
        ("1971 3\n" + lines(), {}, 1, {"skip = 1": ROWS}),
        (counted("{} {} {}"), {}, 5, {"columns = [2, 3]": ROWS}),
        (counted("{},{},{}", 2), {}, 5, {"columns = [2, 3]": ROWS}),
        (counted("{:.1f} {} {}"), {}, 5, {"columns = [2, 3]": ROWS}),
        (
            ",r,V\n" + counted("{},{},{}", 3).replace("\n3,", "\n99,"),
            {},
            6,
            {"columns = [2, 3]": ROWS},
        ),
        (lines("{} CI {}"), {}, 5, {"columns = [1, 3]": ROWS}),
    ],
)
def test_an_ambiguous_file_names_its_line_and_keys_that_settle_it(
    tmp_path, text, given, line, remedies
):
    with pytest.raises(InputError, match=f"^system.tables.X.*, line {line}: ") as refusal:
        read(tmp_path, text, **given)
    for remedy, rows in remedies.items():
        assert remedy in str(refusal.value)
        assert read(tmp_path, text, **given, **tomllib.loads(remedy)).rows == rows


def test_two_ways_to_count_the_columns_are_pointed_out(tmp_path, caplog):
    assert read(tmp_path, lines("{}\t\t7\t\t{}"), columns=[1, 3]).rows == ROWS
    assert 'separator = "tab"' in caplog.text
    read(tmp_path, lines(",{},{},7"), columns=[2, 3])
    assert "count from the first that is not empty" in caplog.text


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        (lines() + "2 7", {}, "line 6: x = 2 is also in line 2"),
        (lines().replace("4.0", "NaN"), {}, "line 4: 'NaN' in column 2"),
        (lines().replace("0.25", "#DIV/0!"), {}, "line 1: 'NaN' in column 2"),
        (lines("{},{}").replace("0.25", ""), {}, "line 1: an empty cell"),
        (lines("{}\t{}\t7").replace("4.0", ""), {}, "line 4: an empty cell"),
        ("r\tV\tW\n" + lines("{}\t\t{}"), {"columns": [1, 2]}, "line 2: an empty cell"),
        (lines().replace("1.5 ", "about1.5 "), {}, "line 1: 'about1.5'"),
        (lines("{},{}").replace("1.5,", "NA,", 1), {}, "line 1: 'NA'"),
        (lines("{},{}", LARGE).replace("0.85", ""), {}, "line 1: an empty cell"),
        (lines("{}\t{}", LARGE).replace("0.85", ""), {}, "line 1: an empty cell"),
        (lines("X,{},{}") + "Total,18.75,7.874", {"columns": [2, 3]}, "line 6: .*sum up"),
        (lines().replace("4.0", "4 00"), {}, "line 4: .*2 columns"),
        (lines().replace("4.0", "4 e-3"), {}, "line 4: .*2 columns"),
        (lines("{} {} 7 note").replace("4.0", ""), {}, "line 4: .*4 columns"),
        (lines().replace("4.0", "4e999"), {}, "line 4: .*not finite"),
        (lines("{};{}").replace(".", ","), {"thousands": ","}, "line 1: '1,5'"),
        (lines("{1} {0}"), {}, r"columns = \[2, 1\]"),
        (lines(rows=ROWS[:3]), {}, "has 3 rows"),
        ("R E\n", {}, "no rows"),
        ("", {}, "no rows"),
        (lines(), {"units": None}, "never guessed"),
        (lines(), {"units": ["eV", "angstrom"]}, "unit of x first"),
        (lines(), {"units": ["bohr", "ev"]}, "Did you mean 'eV'"),
        (lines(), {"columns": [0, 1]}, "from 1 to 2"),
        (lines(), {"separator": ["tabs"]}, 'separator: .*"tab"'),
        (lines(), {"skip": -1}, "skip: -1"),
        (lines(), {"skiprows": 1}, "The key is skip"),
        (lines(), {"file": "b.dat"}, "b.dat' cannot be read"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, more, message):
    with pytest.raises(InputError, match=f"system.tables.X.*{message}"):
        read(tmp_path, text, **more)
