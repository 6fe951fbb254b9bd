"""A loss component's release never takes revenue below nil, wherever the loss comes from."""

import polars as pl
import pytest
from support import make_book, table

import quarterclose

QUARTER_ENDS = ["2025-03-31", "2025-06-30", "2025-09-30", "2025-12-31"]
# Nothing is discounted and nobody dies. Every contract runs for 2025.
SETTINGS = """
    economy.discount_rate = 0.0
    ifrs17.confidence_level = 0.5
    [life.products.guarantee]
    kind = "endowment"
    expense = 24
"""
LIFE = """
    policy_id,product,issue_date,age,term,sum_assured,premium
    G,guarantee,2025-01-01,40,1,1500,100
"""
# Each external group's premium, acquisition cost, and a claim and a repayment in December.
EXTERNAL = {"costly": (100, 400, 50, 0), "repaid": (1000, 40, 20, 1300)}


def external_files():
    groups, flows = [], []
    for name, (premium, cost, claim, repaid) in EXTERNAL.items():
        ahead = [("claim", "2025-12-15", claim), ("investment_component", "2025-12-15", repaid)]
        at_once = [("premium", "2025-01-01", premium), ("acquisition", "2025-01-01", cost)]
        groups.append((name, "2025-01-01", "new", 0, None, None))
        flows += [(name, "2025-01-01", "new", *flow) for flow in at_once + ahead]
        for left, day in zip((3, 2, 1, 0), QUARTER_ENDS, strict=True):
            groups.append((name, day, "closing", 0, 1, left))
            flows += [(name, day, "closing", *flow) for flow in ahead if left]
    key = ["group_id", "date", "estimate"]
    units = ["risk_adjustment", "coverage_units", "future_coverage_units"]
    return {
        "external_groups": pl.DataFrame(groups, key + units, orient="row"),
        "external_cash_flows": pl.DataFrame(
            flows, [*key, "kind", "payment_date", "amount"], orient="row"
        ),
    }


@pytest.fixture(scope="module")
def year(in_line, tmp_path_factory):
    book = make_book(
        tmp_path_factory.mktemp("release") / "book",
        SETTINGS,
        life_policies=LIFE,
        mortality=pl.DataFrame({"age": range(30, 60), "rate": 0.0}),
        **external_files(),
    )
    runs = quarterclose.close(book, "2025Q4", start="2025Q1")
    assert table(book, "balances")["closing"].abs().sum() == 0
    return [table(book, "movements", run) for run in runs]


@pytest.mark.parametrize(
    ("group", "revenue", "net_cash"),
    [
        ("guarantee", [0, 0, 0, 0], 1200 - 24 - 1500),
        # The loss covers the claim, and all but 100 of the acquisition cost.
        ("costly", [25, 25, 25, 25], 100 - 400 - 50),
        ("repaid", [0, 0, 0, 0], 1000 - 40 - 20 - 1300),
    ],
)
def test_revenue_is_never_negative_and_income_is_net_cash(year, group, revenue, net_cash):
    def each_quarter(*steps):
        own = (
            pl.col("group_id").str.starts_with(group),
            pl.col("step").str.contains("|".join(steps)),
        )
        return [-rows.filter(*own)["amount"].sum() for rows in year]

    assert each_quarter("insurance_revenue") == pytest.approx(revenue, abs=0.02)
    income = each_quarter("revenue", "service", "onerous", "loss_released", "amortised", "interest")
    assert sum(income) == pytest.approx(net_cash, abs=0.05)
