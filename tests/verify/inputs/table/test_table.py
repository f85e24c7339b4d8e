import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecoverify.verify import EcoverifyError
from ecoverify.verify.inputs.table import rows as table_rows
from ecoverify.verify.inputs.table import source as table_module
from ecoverify.verify.inputs.table.reader import read_table

ROWS = ["16,0.5,flat,0.281", "16,1.25,two blocks,-1.7578", "32,0.5,flat,2.5e-05", "32,1.25,flat,1660.1"]
HEADER = "n,sigma,design,variance"
CLEAN = "\n".join([HEADER, *ROWS, ""])
EXPECTED = {
    "n": [16, 16, 32, 32],
    "sigma": [0.5, 1.25, 0.5, 1.25],
    "variance": [0.281, -1.7578, 2.5e-5, 1660.1],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def lines(*parts):
    return "\n".join(parts) + "\n"


def quoted(row):
    return ",".join(f'"{cell}"' for cell in row.split(","))


NAMED = [f'"{number}",{row}' for number, row in enumerate(ROWS, 1)]
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "excel unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page in the title": lines("Données de Serván", HEADER, *ROWS).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no final newline": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": lines(*('"' + r.replace(";", '","') + '"' for r in EUROPEAN.splitlines())),
    "thousands": EUROPEAN.replace("1660,1", "1.660,1"),
    "spaced thousands": EUROPEAN.replace("1660,1", "1\u202f660,1"),
    "tabs": CLEAN.replace(",", "\t"),
    "write.table": lines(quoted(HEADER), *NAMED).replace("two blocks", '"two blocks"').replace(",", " "),
    "write.csv": lines('"",' + quoted(HEADER), *NAMED),
    "write.csv2": lines('"",' + quoted(HEADER), *NAMED).replace(",", ";").replace(".", ","),
    "row names with no heading": lines(quoted(HEADER), *NAMED),
    "pandas index": lines("," + HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS))),
    "savetxt header": "# " + CLEAN,
    "title": lines("Runs of 3 May, second attempt", "", HEADER, *ROWS),
    "padded title": lines("Runs,,,", ",,,", HEADER, *ROWS),
    "open quote in the title": lines('"Runs', HEADER, *ROWS),
    "sep line": "sep=;\n" + EUROPEAN,
    "comments": lines("% made by runs.m", HEADER, ROWS[0], "# restarted, a, b, 7", *ROWS[1:]),
    "empty rows": lines(HEADER, "", ROWS[0], ",,,", "  ", *ROWS[1:], ",,,", ""),
    "files joined": lines(HEADER, *ROWS[:2], HEADER, *ROWS[2:]),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").replace(",0.5", ",\u00a00.5"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "all quoted": lines(*map(quoted, [HEADER, *ROWS])),
    "code fence": lines("```csv", HEADER, *ROWS, "```"),
    "unicode mathematics": CLEAN.replace("sigma", "σ").replace("-", "−"),
    "fortran exponent": CLEAN.replace("e-05", "D-05"),
    "note over two lines": lines(HEADER + ",note", ROWS[0] + ',"slow,\nrerun"', *(r + "," for r in ROWS[1:])),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("cells_at_a_time", [1, 10, 10_000])
@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_clean_table(read, monkeypatch, form, cells_at_a_time):
    monkeypatch.setattr(table_rows, "_CHUNK_CELLS", cells_at_a_time)
    table = read(SAVED[form])
    assert {name: table.column(name).tolist() for name in EXPECTED} == EXPECTED
    labels, code = table.labels("design")
    assert (labels, code.tolist()) == (["flat", "two blocks"], [0, 1, 0, 0])


@given(
    numbers=st.lists(
        st.tuples(st.integers(0, 999), st.floats(allow_infinity=False)), min_size=1, max_size=20
    ),
    delimiter=st.sampled_from(",;\t |"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    note=st.sampled_from(["a", "a b", "a,b;c", 'a "b"']),
)
def test_what_a_csv_writer_saves_is_read_back(tmp_path_factory, numbers, delimiter, quoting, note):
    text = io.StringIO()
    rows = [("n", "note", "x"), *((n, note, x) for n, x in numbers)]
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(rows)
    path = tmp_path_factory.mktemp("table") / "runs.csv"
    path.write_bytes(text.getvalue().encode())
    table = read_table(path, decimal=".")
    np.testing.assert_array_equal(np.column_stack([table.column("n"), table.column("x")]), numbers)


@pytest.mark.parametrize("word", ["NA", "", "NaN", "missing", "#N/A", "#DIV/0!", " NA "])
def test_a_missing_value_is_nan_and_its_row_is_kept(read, word):
    table = read(lines("x,n,y", "1.5,1,2.5", f"{word},2,{word}", "3.5,3,4.5"))
    np.testing.assert_array_equal(table.column("x"), [1.5, np.nan, 3.5])
    np.testing.assert_array_equal(table.column("y"), [2.5, np.nan, 4.5])


@pytest.mark.parametrize("text", ["n,ok\n1,TRUE\n2,false\n", "ok\nTRUE\nFALSE\n", "n,ok\n1,T\n2,F\n"])
def test_truth_values_are_one_and_zero(read, text):
    assert read(text).column("ok").tolist() == [1, 0]


def test_headings_are_spelled_as_in_equations(read):
    assert read("σ_c,mean N,var.N,N̄\n1,2,3,4\n").columns == ("sigma_c", "mean_N", "var_N", "N_bar")


def test_a_code_page_must_be_named_where_it_matters(read):
    content = CLEAN.replace("sigma", "σ").encode("cp1253")
    with pytest.raises(EcoverifyError, match=r"runs.csv:1: .*not UTF-8.*encoding = "):
        read(content)
    assert read(content, encoding="cp1253").column("sigma").tolist() == EXPECTED["sigma"]


def test_an_ambiguous_mark_must_be_named(read):
    content = "n;x\n1;1.250\n2;2.500\n"
    with pytest.raises(EcoverifyError, match=r'runs.csv:2: .*"1.250" may have a decimal mark or a thousands'):
        read(content).column("x")
    assert read(content, decimal=".").column("x").tolist() == [1.25, 2.5]
    assert read(content, decimal=",").column("x").tolist() == [1250, 2500]


REFUSED = {
    "the table has no rows": HEADER + "\n",
    "no header that fits": lines("16,0.5,0.28", "16,0.5,0.29"),
    "separate the columns with semicolons": lines("sigma,variance", "0,5,0,28", "0,5,0,29"),
    ':3: in the column "variance", "about 2" is not a number': CLEAN.replace("-1.7578", "about 2"),
    ':3: .*"1_000" is not a number': CLEAN.replace("-1.7578", "1_000"),
    ":3: .*Use one mark": EUROPEAN.replace("-1,7578", "-1.7578"),
    ":6: this row has 2 cells where the header has 4": CLEAN + "32,0.5\n",
    ":3: this row has 5 cells": CLEAN.replace("two blocks", "two, blocks"),
    ":3: a quote is left open": CLEAN.replace("two blocks", '"two blocks'),
    ':6: the row "Mean" is a summary': CLEAN + "Mean,0.875,,414\n",
    'columns 2 and 4 are both called "variance"': CLEAN.replace("sigma", "variance"),
    'no column "variance". Did you mean "Variance"': CLEAN.replace("variance", "Variance"),
    "spreadsheet workbook": b"PK\x03\x04rest",
    "as a MATLAB file": b"MATLAB 5.0 MAT-file",
    ":2: a zero byte": CLEAN.replace("flat", "flat\0"),
    "limit of 10,000 columns": "x," * 10_001 + "\n1\n",
    "1,000,000 characters in a line": "variance\n" + "1" * 1_000_001,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_table_that_cannot_be_trusted_is_refused_with_its_cause(read, message):
    with pytest.raises(EcoverifyError, match=message):
        read(REFUSED[message]).column("variance")


def test_a_fault_deep_in_a_table_has_the_right_line(read):
    rows = [f"{i},a,{i}.5" for i in range(9000)]
    rows[400], rows[5000], rows[8500] = '400,"two\nlines",1.5', "", "8500,a,oops"
    with pytest.raises(EcoverifyError, match=r"runs.csv:8504: .*oops"):
        read(lines("Title", "n,note,x", *rows)).column("x")


def test_a_column_that_is_not_used_may_hold_anything(read):
    assert read("x,y\n1.5,2\n2.5,see notes\n3.5,4\n").column("x").tolist() == [1.5, 2.5, 3.5]


def test_the_limits_on_size(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(table_module.MAX_BYTES + 1)
    with pytest.raises(EcoverifyError, match="larger than the limit of 1000 MB"):
        read_table(tmp_path / "huge.csv")
    monkeypatch.setattr(table_module, "MAX_NUMBERS", 7)
    with pytest.raises(EcoverifyError, match="past the limit of 7 numbers"):
        read(CLEAN).load(["n", "sigma"])


def test_columns_never_come_from_two_versions_of_a_file(read):
    old = read(CLEAN)
    old.column("n")
    assert read(CLEAN + ROWS[0]).column("n").tolist() == [16, 16, 32, 32, 16]
    with pytest.raises(EcoverifyError, match="changed while it was being read"):
        old.column("sigma")


def test_json_is_refused_by_its_name(tmp_path):
    (tmp_path / "runs.json").write_text('{"x": [\n1.5,\n2.5\n]}')
    with pytest.raises(EcoverifyError, match="JSON is not read"):
        read_table(tmp_path / "runs.json")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(EcoverifyError, match="no such file"):
        read_table(tmp_path / "runs.csv")
    with pytest.raises(EcoverifyError, match="a folder, not a file"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    ("top", "row", "second"),
    [
        ("n;x", "7;{}\u00a0234,5", 2234.5),
        ("x", "{}\u00a0234,5", 2234.5),
        ("x", "–{},5", -2.5),
        ("n,x", "7,{}×10^3", 2000),
        ("# µ = 0.5\nn,x", "7,0.{}", 0.2),
    ],
)
def test_a_code_page_never_changes_a_number_in_silence(read, top, row, second):
    content = lines(top, *map(row.format, range(1, 7))).encode("cp1252")
    with pytest.raises(EcoverifyError, match=r"not UTF-8.*encoding = "):
        read(content).column("x")
    assert read(content, encoding="cp1252").column("x")[1] == second


def test_a_byte_order_mark_overrules_a_stated_code_page(read):
    assert read(CLEAN.encode("utf-16"), encoding="cp1252").column("sigma").tolist() == EXPECTED["sigma"]


@pytest.mark.parametrize(
    "odd", ["7,NA", "", "k,x", '7,"\n2.5"', "7, 2.5", "7,2.5,9", "7,oops", "7,3*2.5", "7"]
)
@pytest.mark.parametrize("place", [0, 9, 10, 34])
def test_plain_rows_are_split_as_the_full_reader_would(odd, place, tmp_path, monkeypatch):
    rows = [f"{k},{k / 8}" for k in range(34)]
    (file := tmp_path / "a.csv").write_text("\n".join(["k,x", *rows[:place], odd, *rows[place:]]))
    monkeypatch.setattr(table_rows, "_CHUNK_CELLS", 18)

    def read():
        try:
            table = read_table(file)
            return str(table.column("x").tolist()), [*map(table.place, range(len(table.column("k"))))]
        except EcoverifyError as error:
            return str(error)

    quick = read()
    monkeypatch.setattr(table_rows, "_plain_columns", lambda *_: None)
    monkeypatch.setattr(table_rows, "_CHUNK_CELLS", 1000)
    file.write_text(file.read_text() + "\n")
    assert quick == read()
