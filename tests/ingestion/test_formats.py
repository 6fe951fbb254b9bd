import gzip
import sqlite3
import zipfile
from contextlib import closing
from datetime import date

import duckdb
import polars as pl
import pytest
import xlsxwriter
import xlwt
from support import read, records, written

from quarterclose import InputError

HEADER = "claim_id,segment,accident_date,transaction_date,paid"
CLEAN = (
    f"{HEADER}\n007,Unfälle,2024-03-04,2024-03-15,1234.5\n08,Unfälle,2024-12-31,2025-01-13,-20\n"
)
ROWS = [
    ("007", "Unfälle", date(2024, 3, 4), date(2024, 3, 15), 1234.5),
    ("08", "Unfälle", date(2024, 12, 31), date(2025, 1, 13), -20.0),
]
FRAME = pl.DataFrame(ROWS, HEADER.split(","), orient="row")
EXPORT = """Claims listing; run by Finance

Claim No;LOB; LOSS DATE ;Payment Date;Paid Loss (EUR)
007;Unfälle;04.03.2024;15. März 2024;"1.234,50 €"

08;Unfälle;31.12.2024;45670;20,00-
Total;;;;1.214,50
End of report
"""


def assert_clean(reading):
    assert records(reading).select(FRAME.columns).rows() == ROWS


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace(",", each).encode() for each in ",;\t|"),
        *(CLEAN.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(CLEAN.replace("\n", each).encode() for each in ("\r\n", "\r", "\r\r\n")),
        gzip.compress(CLEAN.encode("utf-16")),
        f"sep=,\n{CLEAN}{HEADER}\n".encode(),
        CLEAN.replace("007", '="007"').replace(",Unfälle", ', "Unfälle"').encode(),
        EXPORT.encode("cp1252"),
    ],
)
def test_text_forms(tmp_path, content):
    assert_clean(read("claims", written(tmp_path, content)))


def test_row_numbers_are_the_ones_a_spreadsheet_shows(tmp_path):
    assert read("claims", written(tmp_path, EXPORT)).rows["row"].to_list() == [4, 6]


def test_parquet_and_several_files(tmp_path):
    FRAME.head(1).with_columns(pl.col("accident_date").cast(pl.Datetime)).write_parquet(
        tmp_path / "a.parquet"
    )
    FRAME.tail(1).select(reversed(FRAME.columns)).write_csv(tmp_path / "b.csv")
    assert_clean(read("claims", tmp_path / "a.parquet", tmp_path / "b.csv"))


def test_databases(tmp_path):
    with duckdb.connect(tmp_path / "a.duckdb") as database:
        database.register("frame", FRAME)
        database.execute('CREATE TABLE "odd "" name" AS FROM frame; CREATE TABLE other (x INT)')
    assert_clean(read("claims", tmp_path / "a.duckdb", table='odd " name'))
    with pytest.raises(InputError, match=r"sources\.claims\.table"):
        read("claims", tmp_path / "a.duckdb")
    with closing(sqlite3.connect(tmp_path / "b.db")) as database, database:
        database.execute(f"CREATE TABLE claims ({HEADER})")
        rows = [(*map(str, ROWS[0][:4]), 1234.5), (*map(str, ROWS[1][:4]), -20)]
        database.executemany("INSERT INTO claims VALUES (?, ?, ?, ?, ?)", rows)
    assert_clean(read("claims", tmp_path / "b.db"))
    assert (
        read("claims", tmp_path / "b.db", query="SELECT * FROM claims WHERE paid < 0;").rows.height
        == 1
    )
    with pytest.raises(InputError, match="rows cannot be read"):
        read("claims", tmp_path / "b.db", query="DELETE FROM claims")


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index + 1, 1, row)
    return path


def test_workbooks(tmp_path):
    header = HEADER.split(",")
    path = workbook(
        tmp_path / "a.xlsx", Notes=[["Read me"], ["first"]], Data=[["Title"], [], header, *ROWS]
    )
    assert_clean(read("claims", path))
    assert read("claims", path).rows["row"].to_list() == [5, 6]
    path = workbook(tmp_path / "b.xlsx", Y2024=[header, ROWS[0]], Y2025=[header, ROWS[1]])
    assert_clean(read("claims", path, sheet="Y*"))
    with pytest.raises(InputError, match="several sheets"):
        read("claims", path)


def test_a_sheet_that_nearly_fits_is_not_passed_by(tmp_path):
    header = HEADER.split(",")
    path = workbook(
        tmp_path / "a.xlsx", Y2024=[header, ROWS[0]], Y2025=[[*header[:4], "Amt"], ROWS[1]]
    )
    with pytest.raises(InputError, match="Y2025"):
        read("claims", path)


def test_an_extra_cell_before_a_blank_last_column(tmp_path):
    text = f"{HEADER},case_reserve\n" + "".join(
        f"{n},a,2024-01-01,2024-01-01,{paid},\n" for n, paid in enumerate(["1", "1,200", "2"])
    )
    assert read("claims", written(tmp_path, text)).faults["row"].to_list() == [3]


def test_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Cover").write(0, 0, "Claims")
    sheet, day = book.add_sheet("Data"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for index, row in enumerate([HEADER.split(","), *ROWS]):
        for column, value in enumerate(row):
            sheet.write(index, column, value, *[day] * isinstance(value, date))
    book.save(tmp_path / "old.xls")
    assert_clean(read("claims", tmp_path / "old.xls"))


def test_a_stored_number_is_never_in_doubt_but_the_same_text_is(tmp_path):
    header, start = HEADER.split(","), ROWS[0][:4]
    path = workbook(tmp_path / "a.xlsx", Data=[header, [*start, 1.234]])
    assert read("claims", path, decimal=",").rows["paid"].item() == 1.234
    with pytest.raises(InputError, match="decimal"):
        read("claims", workbook(tmp_path / "b.xlsx", Data=[header, [*start, "1.234"]]))


def test_an_error_cell_is_not_a_blank(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(2, 1, [*HEADER.split(","), "case_reserve"])
        sheet.write_row(3, 1, [*map(str, ROWS[0])])
        sheet.write_formula(3, 6, "=1/0", value="#DIV/0!")
    assert read("claims", tmp_path / "a.xlsx").faults.select("row", "rule").rows() == [(4, "types")]


@pytest.mark.parametrize(
    ("row", "setting", "settled", "expected"),
    [
        ("1,a,03/04/2024,05/04/2024,10", "date_order", "month_first", date(2024, 3, 4)),
        ('1,a,2024-03-04,2024-03-04,"1,234"', "decimal", ".", 1234),
    ],
)
def test_ambiguity_names_its_setting(tmp_path, row, setting, settled, expected):
    path = written(tmp_path, f"{HEADER}\n{row}\n")
    with pytest.raises(InputError, match=rf"row 2.*sources\.claims\.{setting}"):
        read("claims", path)
    assert expected in read("claims", path, **{setting: settled}).rows.row(0)


def test_a_doubtful_column_follows_the_others_and_says_so(tmp_path):
    reading = read("claims", written(tmp_path, f"{HEADER}\n1,a,03/04/2024,25/04/2024,10\n"))
    assert reading.rows["accident_date"].item() == date(2024, 4, 3)
    assert "day first" in reading.notes[0].message


@pytest.mark.parametrize(
    ("row", "rule"),
    [
        ("9,a,2024-01-01,2024-01-01,1,234.50", "types"),
        ("1.23457E+11,a,2024-01-01,2024-01-01,5", "types"),
        ("9,a,,,5", "types"),
        ("C,Total loss,,,5", "types"),
        ("9,a,2024-01-01,2024-01-01,", "blank_amount"),
        ("Total,,,,9999", "totals_row"),
        ("08,Unfälle,2024-12-31,2025-01-13,-20", "duplicates"),
    ],
)
def test_no_bad_row_is_passed_over(tmp_path, row, rule):
    faults = read("claims", written(tmp_path, f"{CLEAN}{row}\n")).faults
    assert set(faults.select("row", "rule").rows()) == {(4, rule)}


def test_a_record_named_total_and_a_stray_quote_are_kept(tmp_path):
    extra = 'Total,a,2024-01-01,2024-01-01,5\n5" pipe,a,2024-01-01,2024-01-01,6\n'
    assert records(read("claims", written(tmp_path, CLEAN + extra))).height == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("007,", '007,"').encode(), "row 2: a quote"),
        (CLEAN.replace("Unfälle", "Каско").encode("cp1251"), "encoding"),
        (CLEAN.replace("1234.5", "$5").replace("-20", "€5").encode(), "mixes currencies"),
        (CLEAN.replace("segment", "Paid").encode(), "several columns"),
        (gzip.compress(CLEAN.encode())[:-9], "cut-off"),
        (CLEAN.replace("paid", "paid,note").replace(".5", ".5,")[:-2].encode(), "cut off"),
        (
            CLEAN.replace("2024-03-04", "24-03-04").replace("2024-12-31", "24-12-31").encode(),
            "date_format",
        ),
        (b"PAR1 nothing", "Parquet"),
        (b"PK\x03\x04 nothing", "workbook"),
        (b"", "empty"),
        (HEADER.encode(), "no rows"),
        ((",".join(f"c{n}" for n in range(3000)) + "\n1").encode(), "limit of 2,000"),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read("claims", written(tmp_path, content))


def test_workbooks_that_would_fill_memory_are_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(1_000_000, 1_500, 1)
    with pytest.raises(InputError, match="1,000,001 rows by 1,501 columns"):
        read("claims", tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * (2**28 + 1))
    with pytest.raises(InputError, match="unpacks to"):
        read("claims", tmp_path / "big.xlsx")


def test_what_may_be_a_record_is_kept_out_of_the_message(tmp_path):
    headless = written(tmp_path, "C7,MRSSMITH,2025-05-10\nC8,MRJONES,2025-05-11")
    with duckdb.connect(tmp_path / "claims.duckdb") as database:
        database.execute("CREATE TABLE claims AS SELECT 'MRSSMITH' AS name")
    for path, settings in (
        (headless, {"columns": {"claim_id": "Claim No"}}),
        (tmp_path / "claims.duckdb", {"query": "SELECT name::INT FROM claims"}),
    ):
        with pytest.raises(InputError) as raised:
            read("claims", path, **settings)
        assert "MRSSMITH" in raised.value.details and "MRSSMITH" not in str(raised.value)
