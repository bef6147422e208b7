import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from cpf import FileFormatError
from cpf.io.tables import Table, as_plain_text
from support.saving import SAVED_AS, damaged, write

NAN = np.nan
FILE = "année,débit\n1871,1120.5\n1872,\n1873,-0.25\n"


def with_row_names(text, delimiter, quoted):
    header, *rows = (line.split(",") for line in text.splitlines())
    lines = [
        map(quoted.format, header),
        *([quoted.format(i), *row] for i, row in enumerate(rows, 1)),
    ]
    return "".join(delimiter.join(cells) + "\n" for cells in lines)


FORMS = SAVED_AS | {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal-commas": lambda text: text.replace(",", ";").replace(".", ","),
    "german": lambda text: text.replace(",", ";").replace(".", ",").replace("1120", "1.120"),
    "french": lambda text: text.replace(",", ";").replace(".", ",").replace("1120", "1\u202f120"),
    "thousands": lambda text: text.replace("1120.5", '"1,120.5"'),
    "tabs": lambda text: text.replace(",", "\t"),
    "aligned": lambda text: text.replace(",\n", ",NaN\n").replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "declared": lambda text: "sep=:\n" + text.replace(",", ":"),
    "titles": lambda text: f'Nile; Aswan,\nStation,42\n"Exported 1 May, 2024"\n,\n{text}',
    "units": lambda text: text.replace("débit\n", "débit\n[a],[m3]\n"),
    "plain-units": lambda text: text.replace("débit\n", "débit\nyr,m3/s\n"),
    "logger": lambda text: "TOA5,site,CR1000\n" + text.replace("débit\n", "débit\nTS,l/s\n,Avg\n"),
    "strange-units": lambda text: text.replace("débit\n", "débit\nreign,cubits\n"),
    "two-levels": lambda text: text.replace("année,débit", "Field,débit\nSite,Aswan\nannée,"),
    "r-tabs": lambda text: with_row_names(text, "\t", "{}"),
    "r-quoted": lambda text: with_row_names(text.replace(",\n", ",NA\n"), " ", '"{}"'),
    "r-commas": lambda text: with_row_names(text, ",", '"{}"'),
    "dollars": lambda text: text.replace("1120.5", '"$1,120.5"').replace("-0.25", "($0.25)"),
    "euros": lambda text: text.replace(",", ";").replace(".", ",").replace("5\n", "5 \u20ac\n"),
    "comments": lambda text: f"# one, two\n{text}# end\n",
    "commented-header": lambda text: f"# {text}",
    "empty-rows": lambda text: text.replace("\n", "\n,\n"),
    "joined": lambda text: text.replace("1873", "\ufeffannée,débit\n1873"),
    "spare-columns": lambda text: text.replace("\n", ",,\n"),
    "typeset-minus": lambda text: text.replace("-", "\u2212"),
    "not-available": lambda text: text.replace(",\n", ",#N/A\n"),
}


def read(path, *names, keep_empty=False, **options):
    table = Table(path, **options)
    columns = [table.find(name) for name in names] or range(len(table.names))
    return [[table.number(row, i) for i in columns] for row in table.rows(keep_empty=keep_empty)]


@pytest.mark.parametrize("form", FORMS)
def test_however_it_was_saved(tmp_path, form):
    rows = read(write(tmp_path / "données.csv", FORMS[form](FILE)), "année", "DÉBIT")
    np.testing.assert_array_equal(rows, [[1871, 1120.5], [1872, NAN], [1873, -0.25]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5\n2\n", [[1.5], [2]]),
        ("1.5,2\n3,4\n", [[1.5, 2], [3, 4]]),
        ("a,b\n1,5\n2,5\n", [[1, 5], [2, 5]]),
        ("y\n1,5\n-0,25\n", [[1.5], [-0.25]]),
        ('y\n"1,5"\n""\n"2,5"\n', [[1.5], [NAN], [2.5]]),
        ("Title of run 3\n\ny\nNaN\n#N/A\n1\n", [[NAN], [NAN], [1]]),
        ("NaN\n1\n", [[NAN], [1]]),
        ("a,b\n,\n1,2\n,\n3,4\n,\n", [[NAN, NAN], [1, 2], [NAN, NAN], [3, 4]]),
        ("a,b\n1,\n2,\n", [[1, NAN], [2, NAN]]),
        ("a;b\n1,234;2\n", [[1.234, 2]]),
        ("a;b\n1.234;0.5\n", [[1.234, 0.5]]),
        (",0,1\n0,1.5,2\n", [[0, 1.5, 2]]),
        ("t,1,2\n0,1.5,2\n1,2.5,3\n", [[0, 1.5, 2], [1, 2.5, 3]]),
        ("My run\n1.5,2\n3,4\n", [[1.5, 2], [3, 4]]),
    ],
)
def test_layouts(tmp_path, text, expected):
    np.testing.assert_array_equal(read(write(tmp_path / "a", text), keep_empty=True), expected)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("y\n1,5\n2,5\n", {"decimal": ","}, [[1.5], [2.5]]),
        ("1,5\n2,5\n", {"delimiter": ","}, [[1, 5], [2, 5]]),
        ('a,b\n1,"1,234"\n', {"decimal": "."}, [[1, 1234]]),
        ("a;b\n1;1.234\n", {"decimal": ","}, [[1, 1234]]),
    ],
)
def test_what_is_ambiguous_needs_an_option(tmp_path, text, options, expected):
    path = write(tmp_path / "a.csv", text)
    with pytest.raises(FileFormatError, match=f"may (be|mean) .*--{next(iter(options))}"):
        read(path)
    assert read(path, **options) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows of numbers"),
        ("a,b\n", "no rows of numbers"),
        ("a,b\n1,oops\n2,3\n4,5\n", "line 2, column 'b': 'oops'"),
        ("1,oops\n2,3.5\n4,5\n", "line 1, column 2: 'oops'"),
        ("y\n1\noops\n2\n", "line 3, column 'y': 'oops'"),
        ("y\nabout 1\n2\n3\n", "line 2, column 'y': 'about 1'"),
        ("t,y\nday one,#DIV/0!\nday two,3\n", "line 2, column 't'"),
        ("a,b\n1,2\n3,4\n5\n", "line 4: expected 2 cells, found 1"),
        ("a,b\n1,2\n3,4\n5,6,7\n", "line 4: expected 2 cells, found 3"),
        ("a,b\n1,2,5\n3,4,5\n", "line 2: expected 2 cells, found 3"),
        ('a,b\n1,2\n3,"4\n5,6\n', "line 3: a quote is not closed"),
        ("a;b\n1,5;2.5\n", "'2.5' does not fit"),
        ("a,b\n1,2\n3,inf\n", "'inf' is not a finite"),
        ("a,b\n1,1e999\n", "too large"),
        ("PK\3\4\0\0", "a workbook .*binary data.*CSV"),
        ("PAR1abc", "a Parquet file"),
        ("ab\0c", "binary data"),
        ("day,rate\nMonday,1.5%\n", "'1.5%' is none, so take the units"),
        ("id,y\n#1,2.5\n", "lines that start with # are comments"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(FileFormatError, match=cause):
        read(write(tmp_path / "a.csv", text))


def test_a_blank_line_in_a_single_column_gives_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="line 3: blank lines are skipped"):
        assert read(write(tmp_path / "a.csv", "y\n1\n \n2\n")) == [[1], [2]]


def test_columns_by_number_and_repeated_names(tmp_path):
    path = write(tmp_path / "a.csv", 'y,y,note\n1,2,"two\nlines, 3"\n4,5,none\n')
    assert read(path, "2") == [[2], [5]]
    with pytest.raises(FileFormatError, match="columns 1 and 2 are all named 'y'"):
        read(path, "y")
    with pytest.raises(FileFormatError, match="no column 'z' among 'y', 'y', 'note'"):
        read(path, "z")


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.floats(allow_infinity=False), st.floats(-1e4, 1e4)), min_size=1),
    st.sampled_from([",.", ";,", "\t.", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_what_pandas_writes_is_read_exactly(tmp_path_factory, rows, marks, encoding, index):
    path = tmp_path_factory.getbasetemp() / "pandas.csv"
    frame = pd.DataFrame(rows, columns=["speed, raw", "y"])
    frame.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding, index=index)
    np.testing.assert_array_equal(read(path, "speed, raw", "y"), rows)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(content=damaged(FORMS["titles"](FILE).encode()) | st.text('01,;.\n\t "#a-').map(str.encode))
def test_any_damage_gives_numbers_or_one_line(tmp_path_factory, content):
    path = write(tmp_path_factory.getbasetemp() / "damaged.csv", content)
    try:
        assert not np.isinf(read(path)).any()
    except FileFormatError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)


@pytest.mark.parametrize("cell", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", " =A1", "a;=A1"])
def test_copied_text_is_no_formula(cell):
    safe = as_plain_text(cell)
    assert safe[0] in "'a"
    assert not set(safe) & set(";\t\r\n")
    assert as_plain_text("-1.5") == "-1.5"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("time,temp\ns,degC\n0,1.5\n", ["time", "temp"]),
        ("Site,Aswan\nt,v\n0,1.5\n", ["t", "v"]),
        ("Price,Close,High\nTicker,A,A\nDate,,\n2020-01-02,1.5,2\n", ["Date", "Close", "High"]),
        ("a\tb\nfirst\t1\t2\nsecond\t3\t4\n", ["", "a", "b"]),
        ("a\tb\n1\t2\t\n2\t3\t\n", ["a", "b"]),
    ],
)
def test_which_row_has_the_names(tmp_path, text, names):
    table = Table(write(tmp_path / "a.csv", text))
    assert table.names == names
    assert all(re.search(r"\d", row.cells[1]) for row in table.rows(keep_empty=False))


def test_a_column_is_found_by_any_row_of_its_header(tmp_path):
    text = "Price,Close,Close\nTicker,A,B\nDate,,\n2020-01-02,1.5,2\n"
    assert read(write(tmp_path / "a.csv", text), "B", "close a") == [[2, 1.5]]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("0\n5.5\n6.5\n", ["0"]),
        ("0,1,2\n7,5,9\n", ["1"]),
        ("land,2019,2020\nA,1.5,2.5\n", ["2020"]),
    ],
)
def test_a_header_of_numbers_is_warned_of_and_can_be_named(tmp_path, text, columns):
    path, n_lines = write(tmp_path / "a.csv", text), text.count("\n")
    with pytest.warns(UserWarning, match="line 1: .*--header"):
        Table(path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(read(path, *columns, header=True)) == n_lines - 1
        assert len(list(Table(path, header=False).rows(keep_empty=False))) == n_lines
        assert len(read(write(path, f"1 May\n\n{text}"), *columns, header=3)) == n_lines - 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text", ["0\n3\n1\n", "0.0\n5.5\n", "0,0\n1,2.5\n", "t,y\n# a note, in words\n1,2\n"]
)
def test_ordinary_tables_give_no_warning(tmp_path, text):
    assert read(write(tmp_path / "a.csv", text), delimiter=",")


def test_a_first_row_that_starts_with_a_hash_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="line 1: this starts with #"):
        assert read(write(tmp_path / "a.csv", "#1,1.5\n2,2.5\n")) == [[2, 2.5]]


def test_a_row_that_starts_with_a_hash_is_data_or_is_warned_of(tmp_path):
    path = tmp_path / "a.csv"
    assert read(write(path, "day,y\nMon,1\n########,2\nWed,3\n"), "y") == [[1], [2], [3]]
    for text in "day,y\nMon,1\n#Tue,2\nWed,3\n", "y\n1\n########\n3\n":
        with pytest.warns(UserWarning, match="line 3: this starts with #"):
            assert read(write(path, text), "y") == [[1], [3]]


@pytest.mark.parametrize("header", ["day,y", "day,y\n-,degC"])
@pytest.mark.parametrize("first", ["Mon,", "Mon,-", "2020-01-01,--", "h,NA"])
def test_a_first_row_with_no_value_is_not_taken_for_more_header(tmp_path, header, first):
    rows = read(write(tmp_path / "a.csv", f"{header}\n{first}\nTue,1\nWed,2\n"), "y")
    np.testing.assert_array_equal(rows, [[NAN], [1], [2]])
