"""Rules that hold whatever the valuation date."""

from collections.abc import Iterator

import polars as pl

from quarterclose.actuarial.periods import EARLIEST_YEAR, LATEST_YEAR
from quarterclose.tasks.validation.rules import broken

Findings = Iterator[pl.DataFrame]
MOST_LAGS = 1200


def _date_range(source: str, rows: pl.DataFrame) -> Findings:
    for name in rows.select(pl.selectors.date().exclude("term_start")).columns:
        plausible = pl.col(name).dt.year().is_between(EARLIEST_YEAR, LATEST_YEAR)
        yield broken(source, "date_range", rows, ~plausible, f"{name} is {{}}", name)


def _date_order(source: str, rows: pl.DataFrame, first: str, then: str) -> pl.DataFrame:
    message = f"{then} {{}} is before {first} {{}}"
    return broken(source, "date_order", rows, pl.col(then) < pl.col(first), message, then, first)


def _unique(source: str, rows: pl.DataFrame, *key: str) -> pl.DataFrame:
    message = ", ".join(f"{name} {{}}" for name in key) + " is given more than once"
    return broken(source, "keys", rows, pl.struct(key).is_duplicated(), message, *key)


def currency_rule(source: str, rows: pl.DataFrame, currency: str | None) -> pl.DataFrame:
    other = pl.col("currency").str.to_uppercase() != (currency or "").upper()
    message = "currency is {}, but the book's is {}"
    return broken(source, "currency", rows, other, message, "currency", pl.lit(currency))


def policy_rules(rows: pl.DataFrame) -> Findings:
    yield from _date_range("policies", rows)
    yield _date_order("policies", rows, "inception_date", "expiry_date")
    yield _date_order("policies", rows, "inception_date", "cancel_date")
    yield _unique("policies", rows, "policy_id", "inception_date")
    yield broken(
        "policies", "value_range", rows, pl.col("exposure") < 0, "exposure is {}", "exposure"
    )


def claim_rules(rows: pl.DataFrame, has_policies: bool) -> Findings:
    """`rows` are linked to their policies."""
    yield from _date_range("claims", rows)
    yield _date_order("claims", rows, "accident_date", "report_date")
    yield _date_order("claims", rows, "accident_date", "transaction_date")
    for name in ("accident_date", "policy_id"):
        first = pl.col(name).first().over("segment", "claim_id")
        message = f"claim {{}} has {name} {{}} here but {{}} in its first row"
        yield broken(
            "claims", "keys", rows, pl.col(name) != first, message, "claim_id", name, first
        )
    if has_policies:
        orphan = pl.col("policy_id").is_not_null() & pl.col("term_start").is_null()
        yield broken("claims", "no_policy", rows, orphan, "policy {} is not known", "policy_id")
    homeless = pl.col("segment").is_null()
    yield broken("claims", "no_segment", rows, homeless, "claim {} has no segment", "claim_id")


def triangle_rules(rows: pl.DataFrame, dated: bool) -> Findings:
    if dated:
        plausible = (pl.col("origin_month") // 12).is_between(EARLIEST_YEAR, LATEST_YEAR)
        message = "origin {} is not a calendar period, such as 2025 or 2025Q4"
        yield broken("triangles", "date_range", rows, ~plausible, message, "origin")
    message = f"lag is {{}}; it runs from 1, the origin period itself, to at most {MOST_LAGS}"
    yield broken(
        "triangles", "date_range", rows, ~pl.col("lag").is_between(1, MOST_LAGS), message, "lag"
    )
    yield _unique("triangles", rows, "segment", "origin", "lag")
    months = pl.col("origin_months")
    mixed = months != months.first().over("segment")
    message = "origin {} is of another length than its segment's first origin"
    yield broken("triangles", "keys", rows, mixed, message, "origin")


def curve_rules(rows: pl.DataFrame) -> Findings:
    yield _unique("yield_curve", rows, "date", "maturity")
    undated = pl.col("date").is_null() & pl.col("date").is_not_null().any()
    yield broken("yield_curve", "keys", rows, undated, "maturity {} has no date", "maturity")
    message = "maturity is {}; give years above zero"
    yield broken("yield_curve", "value_range", rows, pl.col("maturity") <= 0, message, "maturity")
    implausible = ~pl.col("rate").is_between(-0.1, 0.5)
    message = "rate is {}; write 3% as 0.03"
    yield broken("yield_curve", "value_range", rows, implausible, message, "rate")


def index_rules(rows: pl.DataFrame) -> Findings:
    yield _unique("inflation", rows, "date")
    message = "index is {}; give price levels above zero, not rates"
    yield broken("inflation", "value_range", rows, pl.col("index") <= 0, message, "index")
