from datetime import date

import polars as pl
import pytest
import xlsxwriter
from support import read, records, written

import quarterclose
from quarterclose import DataError, InputError

CELLS = [
    ("2021", 1, 10),
    ("2021", 2, 25),
    ("2021", 3, 25),
    ("2022", 1, 0),
    ("2022", 2, 30),
    ("2023", 1, 7),
]


def long(header, origin=str, lag=lambda origin, lag: lag):
    return "\n".join([header, *(f"{origin(o)},{lag(int(o), k)},{paid}" for o, k, paid in CELLS)])


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (long("AY,Development Lag,Paid Loss"), {}),
        (long("origin,age_months,paid", lag=lambda o, k: 12 * k), {}),
        (long("origin,development,paid", lag=lambda o, k: 12 * k), {}),
        (long("origin,development,paid", lag=lambda o, k: o + k - 1), {}),
        (long("origin,Valuation Date,paid", lag=lambda o, k: f"31/12/{o + k - 1}"), {}),
        (long("origin,lag,paid", lag=lambda o, k: k - 1), {"development": "lag_from_zero"}),
        (long("origin,lag,paid", origin=lambda o: f"{o}-01-01"), {}),
        (long("origin,lag,paid", origin=lambda o: f"{o}-12-31"), {}),
        (long("origin,lag,paid") + "\n2023,2,\n2023,3,", {}),
        ("Paid losses\n\nAY,1,2,3\n2021,10,25,25\n2022,0,30,\n2023,7,,\nTotal,17,55,25", {}),
        (",12,24,36\n2021,10,25,25\n2022,0,30\n2023,7", {}),
        ("Year,Dev 0,Dev 1,Dev 2\n2021,10,25,25\n2022,0,30\n2023,7", {}),
        ("origin,2021,2022,2023\n2021,10,25,25\n2022,,0,30\n2023,,,7", {}),
        ("origin,1,2,3\n2021,10,15,0\n2022,0,30\n2023,7", {"cumulative": False}),
        ("origin,lag,incremental_paid\n2021,1,10\n2021,2,15\n2021,3,0\n2022,2,30\n2023,1,7", {}),
    ],
)
def test_triangle_forms(tmp_path, text, settings):
    cells = records(read("triangles", written(tmp_path, text), **settings))
    assert sorted(cells.select("origin", "lag", "paid").rows()) == CELLS


def test_a_sheet_for_each_measure(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for name, scale in (("Paid", 1), ("Incurred", 3)):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["AY", 12, 24, "Earned Premium"])
            sheet.write_row(1, 0, [2022, 10 * scale, 20 * scale, 100])
            sheet.write_row(2, 0, [2023, 11 * scale, None, 110])
    cells = read("triangles", tmp_path / "a.xlsx").rows
    assert cells.select("paid", "incurred", "premium").rows() == [
        (10, 30, 100),
        (20, 60, 100),
        (11, 33, 110),
    ]


@pytest.mark.parametrize(
    ("text", "setting"),
    [
        ("origin,lag,paid\n2021,0,1\n2021,1,2", "development"),
        ("origin,lag,paid\n2021-01-01,1,1\n2023-01-01,1,2", "origin_grain"),
    ],
)
def test_triangle_axes_are_not_guessed(tmp_path, text, setting):
    with pytest.raises(InputError, match=f"--set {setting}="):
        quarterclose.reserve(written(tmp_path, text))


@pytest.mark.parametrize("extra", ["2022,2,30", "0202,1,5", "9999,1,5", "2021,99999,5"])
def test_repeated_and_far_cells_are_refused(tmp_path, extra):
    with pytest.raises(DataError) as caught:
        quarterclose.reserve(written(tmp_path, f"{long('origin,lag,paid')}\n{extra}"))
    assert "row 8" in caught.value.details


def test_zeros_below_the_diagonal_are_not_amounts(tmp_path):
    padded = written(tmp_path, "origin,1,2\n2022,10,20\n2023,7,0")
    assert quarterclose.reserve(padded, "chain_ladder")["reserve"].to_list() == [0, 7, 7]


def test_dashes_below_an_incremental_diagonal_are_not_amounts(tmp_path):
    path = written(tmp_path, "AY,12,24+\n2022,10,5\n2023,20,-")
    result = quarterclose.reserve(path, "chain_ladder", source={"cumulative": False})
    assert result["reserve"].to_list() == [0, 10, 10]


def test_labels_in_a_triangle_are_heeded(tmp_path):
    with pytest.raises(InputError, match="only incurred"):
        read("triangles", written(tmp_path, "AY,1,2\n2022,1,2", "motor incurred.csv"))
    merged = "LOB,AY,1,2,Paid to Date\nhome,2022,1,2,2\n,2023,3,,3\nmotor,2023,4,,4"
    cells = records(read("triangles", written(tmp_path, merged)))
    assert sorted(cells.select("segment", "paid").rows()) == [
        ("home", 1),
        ("home", 2),
        ("home", 3),
        ("motor", 4),
    ]
    quarters = "Accident Year,Development Quarter,paid\n2023,1,1\n2023,2,2"
    assert records(read("triangles", written(tmp_path, quarters)))["age"].to_list() == [3, 6]
    fiscal = written(tmp_path, "origin,lag,paid\n2009/10,1,1\n2010/11,1,1")
    assert read("triangles", fiscal, year_end=6).rows["origin"].to_list() == ["FY2010", "FY2011"]
    with pytest.raises(DataError):
        quarterclose.reserve(
            written(tmp_path, "segment,origin,lag,paid\na,2023,1,1\nTotal,2023,1,1")
        )


def test_a_snapshot_that_changes_segment_is_paid_once(tmp_path):
    text = "claim_id,segment,accident_date,valuation_date,cum_paid\nA,PD,2024-01-05,2024-03-31,100\nA,BI,2024-01-05,2024-06-30,150"
    rows = read("claims", written(tmp_path, text)).rows
    assert rows.select("segment", "paid").rows() == [("BI", 100), ("BI", 50)]


def test_units_in_headers(tmp_path):
    assert (
        read("yield_curve", written(tmp_path, "maturity,Rate (%)\n1,0.25")).rows["rate"].item()
        == 0.0025
    )
    files = [
        written(tmp_path, f"origin,lag,Paid ({code})\n2023,1,1", f"{code}.csv")
        for code in ("EUR", "JPY")
    ]
    with pytest.raises(InputError, match="mixes currencies"):
        read("triangles", *files)


def test_snapshots_become_transactions(tmp_path):
    text = """
        claim_id,accident_date,valuation_date,Paid to Date,Incurred
        A,2024-01-05,2024-06-30,100.10,400.10
        A,2024-01-05,2024-03-31,40,500
        B,2024-02-05,2024-06-30,7,7
    """
    rows = records(read("claims", written(tmp_path, text))).sort("claim_id", "transaction_date")
    assert rows.select("paid", "case_reserve").rows() == [(40, 460), (60.1, 300), (7, 0)]
    with pytest.raises(InputError, match="layout"):
        read("claims", written(tmp_path, text.replace("Paid to Date", "paid")))


def test_a_loss_run_needs_no_id(tmp_path):
    text = "Loss Date,Reported Date,Last Trans Date,Paid Loss\n2024-01-05,2024-02-01,,0\n2024-01-05,,2024-07-01,9"
    rows = read("claims", written(tmp_path, text), layout="loss_run").rows
    assert rows["transaction_date"].to_list() == [date(2024, 2, 1), date(2024, 7, 1)]
    assert rows["claim_id"].n_unique() == 2


def test_renewals_endorsements_and_rewrites(tmp_path):
    text = """
        policy_id,segment,inception_date,expiry_date,premium,cancel_date
        P,a,2024-07-01,2024-12-31,20,
        P,a,2024-01-01,2024-12-31,100,9999-12-31
        P,a,2025-01-01,2025-12-31,110,2025-06-01
        P,a,2025-06-01,2025-12-31,70,
    """
    rows = read("policies", written(tmp_path, text)).rows
    assert rows["term_start"].cast(pl.String).to_list() == [
        "2024-01-01",
        "2024-01-01",
        "2025-01-01",
        "2025-06-01",
    ]
    assert rows["cancel_date"].count() == 1


def test_policies_with_only_a_year(tmp_path):
    text = "Policy No,LOB,Year,GWP,Post Code,Driver Age\n1,a,2024,5,01234,30"
    row = records(read("policies", written(tmp_path, text))).row(0, named=True)
    assert (row["inception_date"], row["expiry_date"]) == (date(2024, 1, 1), date(2024, 12, 31))
    assert (row["factor:post_code"], row["factor:driver_age"]) == ("01234", 30)


def test_a_curve_with_a_column_for_each_date(tmp_path):
    text = "currency,maturity_years,2024-12-31,2025-03-31\nEUR,1,2.5%,0.02\nUSD,1,0.04,0.04"
    rows = records(read("yield_curve", written(tmp_path, text), where={"currency": "EUR"}))
    assert rows.drop("currency").rows() == [
        (date(2024, 12, 31), 1, 0.025),
        (date(2025, 3, 31), 1, 0.02),
    ]


def test_init_proposes_the_mapping_for_files_already_there(tmp_path):
    written(
        tmp_path, "Policy No;Start Date;End Date;GWP\n1;2024-01-01;2024-12-31;9,5", "contracts.txt"
    )
    written(tmp_path, "Loss Date,Policy No,Paid Loss\n03/04/2024,1,5", "loss run.csv")
    written(tmp_path, "name,phone\nA,1", "contacts.csv")
    path = quarterclose.init(tmp_path) / "quarterclose.toml"
    text = path.read_text()
    assert 'accident_date = "Loss Date"' in text
    assert "Not recognised: contacts.csv" in text
    assert "TO DECIDE" in text
    path.write_text(
        text.replace('layout = "loss_run"', 'layout = "loss_run"\ndate_order = "day_first"')
    )
    result = quarterclose.check(tmp_path)
    assert result.passed
    assert result.reconciliation.filter(status="used")["amount"].to_list() == [9.5, 5]
