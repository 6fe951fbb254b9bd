"""A book that release 88f73bc stored opens whole, and closes on. write_book.py made it."""

import shutil

import duckdb
import polars as pl
import pytest
from released.interface import columns, unpacked
from support import fingerprint, table, written
from typer.testing import CliRunner

import quarterclose
from quarterclose.cli.main import app

pytestmark = pytest.mark.usefixtures("in_line")
FIRST, SIGNED = "2025Q2-001", "2025Q3-002"
# As the release's pack shows them.
LIABILITY, HOME_RESERVE = 155_954.43, 78_233.72


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Do not change it."""
    return unpacked("88f73bc", tmp_path_factory.mktemp("stored"))


@pytest.fixture
def book(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "book")


@pytest.fixture(scope="module")
def closed_on(in_line, tmp_path_factory):
    """With 2025Q4 closed by this release. Do not change it."""
    book = unpacked("88f73bc", tmp_path_factory.mktemp("closed"))
    quarterclose.close(book, "2025Q4")
    return book


def test_its_runs_are_listed_and_verify(stored):
    runs = quarterclose.runs(stored)
    assert runs.select("run", "status", "opening_run", "signed_by").rows() == [
        (FIRST, "completed", None, None),
        (SIGNED, "completed", FIRST, "Chief actuary"),
    ]
    assert quarterclose.verify(stored).is_empty()


def test_every_table_reads_as_it_was_written(stored):
    run = quarterclose.open_book(stored).run(SIGNED)
    with duckdb.connect(stored / "closes/2025Q3" / SIGNED / "close.duckdb", read_only=True) as file:
        names = {name for (name,) in file.sql("SHOW TABLES").fetchall()} - {"_format"}
        assert names <= set(run.tables)
        for name in names:
            assert run[name].equals(file.sql(f'FROM "{name}"').pl()), name
    assert table(stored, "headline")["liability"][0] == LIABILITY
    assert set(table(stored, "scores", "train-001")["model"]) >= {"glm"}


def test_its_runs_are_compared_and_explained(stored):
    change = LIABILITY - table(stored, "headline", FIRST)["liability"][0]
    bridge = quarterclose.diff(stored).bridge.filter(
        pl.col("segment").is_null(), figure="liability"
    )
    assert bridge["amount"].sum() == pytest.approx(change)
    assert quarterclose.explain(stored, "liability").amount == pytest.approx(LIABILITY)
    reserve = quarterclose.explain(stored, "reserve", segment="home")
    assert reserve.amount == pytest.approx(HOME_RESERVE, abs=0.01)
    assert "data/claims.csv" in reserve.sources["file"]


@pytest.mark.parametrize("policy", ["H100", "W30"])
def test_its_models_quote_what_they_priced(stored, tmp_path, policy):
    rows = pl.read_csv(stored / "data" / "policies.csv").filter(policy_id=policy)
    priced = table(stored, "premiums").filter(policy_id=policy)
    quoted = quarterclose.quote(stored, written(tmp_path, rows.write_csv()))
    assert quoted["frequency"].item() == pytest.approx(priced["frequency"].item())


def test_its_signed_periods_are_still_locked(book):
    for period in ("2025Q2", "2025Q3"):
        with pytest.raises(quarterclose.LockedError, match=f"signed off run {SIGNED}") as refusal:
            CliRunner().invoke(app, ["close", str(book), "--as-of", period], catch_exceptions=False)
        assert refusal.value.exit_code == 4


def test_the_next_period_opens_from_its_balances(stored, closed_on):
    def balances(run, side):
        rows = quarterclose.sql(closed_on, f"SELECT group_id, component, {side} FROM balances", run)
        return {(group, component): amount for group, component, amount in rows.rows() if amount}

    assert quarterclose.runs(closed_on)["opening_run"][-1] == SIGNED
    assert balances(None, "opening") == balances(SIGNED, "closing")
    assert table(closed_on, "headline")["opening_liability"][0] == LIABILITY
    assert table(closed_on, "controls")["passed"].all()
    # The signed period's manual adjustment is reversed, and its promoted models still price.
    assert table(closed_on, "headline")["manual_result"][0] == 1200
    assert table(closed_on, "notes")["message"].str.contains("train-001's glm").any()
    assert quarterclose.verify(closed_on).is_empty()
    kept = {path.relative_to(closed_on): digest for path, digest in fingerprint(closed_on).items()}
    assert all(kept[path.relative_to(stored)] == each for path, each in fingerprint(stored).items())


def test_the_next_period_has_every_column_that_the_signed_one_has(closed_on):
    signed, following = map(columns, sorted(closed_on.glob("closes/2025Q[34]/*/close.duckdb")))
    # These two describe new life business, and the quarter has none.
    assert {line.split()[0] for line in signed - following} <= {"life_onerous", "life_profit_test"}


@pytest.mark.slow
def test_its_signed_run_takes_a_scenario(book):
    with (book / "quarterclose.toml").open("a") as file:
        file.write("[scenarios.dearer]\nseverity = 0.1\n")
    rows = quarterclose.scenarios(book, SIGNED, only=["dearer"]).scenarios
    marine = rows.filter(scenario="dearer", segment="marine", basis="gross", figure="reserve")
    reserve = table(book, "headline").filter(segment="marine")["reserve"].item()
    assert marine.select("base", "change").row(0) == pytest.approx((reserve, 0.1 * reserve))
