"""Two years of two sample segments, with a curve shock, an onerous segment and two treaties."""

import polars as pl
import pytest
from support import table

import quarterclose

pytestmark = pytest.mark.slow
CHOICES = """
[ifrs17]
oci = true
diversify = true
claims_handling = 0.03

[[reinsurance]]
name = "layer"
segments = ["occupational"]
start = 2024-07-01
end = 2025-06-30
retention = 15000
limit = 100000
rate = 0.08
"""


@pytest.fixture(scope="module")
def closes(in_line, tmp_path_factory):
    book = quarterclose.init(tmp_path_factory.mktemp("eight") / "book", "nonlife", 3000)
    settings, data = book / "quarterclose.toml", book / "data"
    settings.write_text(settings.read_text().replace("[ifrs17]", "") + CHOICES)
    shock = 0.03 * (pl.col("date") >= "2025-03-31")
    curves = pl.read_csv(data / "yield_curve.csv").with_columns(pl.col("rate") + shock)
    curves.write_csv(data / "yield_curve.csv")
    cut = pl.when(segment="motor").then(0.6).otherwise(1.0)
    for name in ("policies", "claims"):
        rows = pl.read_csv(data / f"{name}.csv", infer_schema=False)
        rows.filter(~pl.col("policy_id").str.starts_with("TR")).write_csv(data / f"{name}.csv")
    policies = pl.read_csv(data / "policies.csv", infer_schema_length=None)
    policies.with_columns((pl.col("premium") * cut).round(2)).write_csv(data / "policies.csv")
    return book, quarterclose.close(book, "2025Q4", start="2024Q1")


def test_every_control_holds_in_every_quarter(closes):
    book, runs = closes
    assert len(runs) == 8
    for run in runs:
        controls = table(book, "controls", run)
        assert controls.height > 10
        assert controls["passed"].all()


def test_the_shock_the_loss_and_the_treaties_all_show(closes):
    book, runs = closes
    figures = pl.concat(table(book, "headline", run).head(1) for run in runs)
    assert figures["oci"].arg_max() == 4
    balances = table(book, "balances").join(table(book, "groups"), on=["segment", "group_id"])
    loss = balances.filter(segment="motor", component="loss_component")
    assert loss.filter(held=False)["closing"].sum() > 0
    assert balances.filter(model="gmm", component="lrc")["closing"].sum() > 0
    assert balances.filter("held", segment="occupational")["closing"].sum() < 0
    first = table(book, "balances", runs[0]).filter(component="loss_component")
    assert first.filter(pl.col("group_id").str.contains("held"))["closing"].sum() < 0
