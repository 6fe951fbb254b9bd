"""Training, promotion and quotes on a book."""

import shutil

import polars as pl
import pytest
from support import table, written

import quarterclose


@pytest.fixture(scope="module")
def trained(prefect_api, tmp_path_factory):
    book = quarterclose.init(tmp_path_factory.mktemp("pricing") / "book", "motor", 20_000)
    quarterclose.close(book, "2025Q3")
    return book, quarterclose.train(book, models=["constant", "glm"])


def test_a_contest_records_held_out_scores_with_its_data(trained):
    book, scores = trained
    assert scores.height == 8
    frequency = dict(scores.filter(target="frequency").select("model", "deviance").rows())
    assert frequency["glm"] < frequency["constant"]
    row = scores.filter(target="probability", model="glm").row(0, named=True)
    assert row["auc"] > 0.55
    stored = quarterclose.sql(
        book, "SELECT count(*) FROM risks WHERE exposure > 0", "train-001"
    ).item()
    assert row["train_rows"] + row["test_rows"] == stored


def test_a_promoted_model_is_used_unchanged_and_its_drift_reported(trained, tmp_path):
    book = shutil.copytree(trained[0], tmp_path / "book")
    with pytest.raises(quarterclose.InputError, match="no frequency model 'xgboost'"):
        quarterclose.promote(book, "train-001", "A. Actuary", "xgboost")
    assert quarterclose.promote(book, "train-001", "A. Actuary", "glm") == ["motor"]
    before = quarterclose.close(book, "2025Q3")[0]
    # The last year's business turns out to be all sports cars.
    path = book / "data" / "policies.csv"
    recent = pl.col("inception_date") >= "2025-01-01"
    pl.read_csv(path).with_columns(
        vehicle_class=pl.when(recent).then(pl.lit("sports")).otherwise("vehicle_class")
    ).write_csv(path)
    quarterclose.close(book, "2025Q4")
    recorded = quarterclose.sql(
        book, "FROM models WHERE model = 'glm' AND target = 'frequency'", "train-001"
    )
    assert table(book, "models")["data"][0] == recorded["data"].item()
    assert table(book, "models")["loading"].equals(table(book, "models", before)["loading"])
    drifted = table(book, "drift").filter("drifted").drop_nulls("factor")
    assert drifted["factor"].to_list() == ["vehicle_class"]

    quarterclose.promote(book, "refit", "A. Actuary")
    quarterclose.close(book, "2025Q4")
    assert table(book, "models")["source"][0] == "this close"


def test_quotes(trained, tmp_path):
    risks = """
        policy_id,driver_age,vehicle_age,vehicle_class,region,deductible,premium
        plain,45,8,family,town,150,
        young,18,0,sports,city,0,
        new,45,8,tractor,town,150,
        cheap,45,8,family,town,150,100
    """
    quotes = quarterclose.quote(trained[0], written(tmp_path, risks))
    assert quotes["decision"].to_list()[::2] == ["accept", "refer"]
    assert quotes["decision"][3] == "decline"
    assert quotes["decision"][1] != "accept"
    assert "driver_age 18 (+" in quotes["reasons"][1]
    assert "vehicle_class is new" in quotes["reasons"][2]
    # The simulator's own cost for the first risk, at 2026 prices and before its deductible.
    assert quotes["expected_claims"][0] == pytest.approx(
        0.16 * 0.884 * 2800 * 0.975**8 * 1.35, rel=0.25
    )
    # Commission is 12%, expenses 5% and profit 5%.
    assert quotes["technical_premium"][0] == pytest.approx(
        quotes["expected_claims"][0] / 0.78, rel=1e-3
    )
    with pytest.raises(quarterclose.InputError, match="region"):
        quarterclose.quote(trained[0], written(tmp_path, risks.replace("region", "place")))


def test_the_close_publishes_tariffs_and_indicators(trained):
    book = trained[0]
    sports = table(book, "relativities").filter(model="severity", factor="vehicle_class")
    by_class = dict(sports.select("level", "relativity").rows())
    assert by_class["sports"] / by_class["family"] == pytest.approx(1.7, rel=0.2)
    assert 0.5 < table(book, "tariff_tree")["variance_kept"][0] <= 1
    assert table(book, "underwriting").height == table(book, "contracts").height
    aggregate = table(book, "aggregate_losses").row(-1, named=True)
    assert aggregate["mean"] < aggregate["var"] < aggregate["tvar"]
