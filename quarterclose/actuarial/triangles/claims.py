"""From claim transactions to claims, and to triangles, as known at a valuation date."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.periods import month_number, month_of, period_label, years_after
from quarterclose.actuarial.triangles.grain import Grain
from quarterclose.actuarial.triangles.triangle import CELLS

CLAIM = ["segment", "claim_id"]
# Parts of paid and incurred that can be projected apart. Recoveries are positive here.
LAYERS = ["recovered", "large_paid", "large_incurred"]
SUMMED = ["paid", "incurred", "count", "closed_count", *LAYERS]
NEED_CASE_RESERVES = ["incurred", "closed_count", "large_incurred"]
FIRST, DAY = pl.col("first"), pl.col("transaction_date")


def _change(running: pl.Expr) -> pl.Expr:
    """The step in a running amount since the claim's previous transaction."""
    return running - pl.when(FIRST).then(0.0).otherwise(running.shift())


def _by_claim(transactions: pl.DataFrame) -> pl.DataFrame:
    """Each claim's rows together and in date order, with `first` and a number, `claim`.

    Sorting on text is slow. So each row's place in date order replaces the low bits of its
    claim's hash, and one sort of those integers does nearly all the work.
    """
    days = transactions["transaction_date"].to_physical().to_numpy()
    days = days - days.min(initial=2**30)
    # NumPy sorts short integers by radix, which is several times as fast.
    order = np.argsort(
        days.astype(np.uint16) if days.max(initial=0) < 2**16 else days, kind="stable"
    )
    hashes = transactions.select(CLAIM).hash_rows().to_numpy()
    low_bits = np.uint64(2 ** len(order).bit_length() - 1)
    packed = pl.Series((hashes[order] & ~low_bits) | np.arange(len(order), dtype=np.uint64))
    order = order[packed.sort().to_numpy() & low_bits]
    # Part the few claims whose hashes differ only in the low bits.
    order = order[np.argsort(hashes[order], kind="stable")]
    first = pl.any_horizontal(pl.col(CLAIM).ne_missing(pl.col(CLAIM).shift()))
    rows = transactions[order].with_columns(first=first)
    if rows["first"].sum() > np.count_nonzero(np.diff(hashes[order])) + 1:
        # Two claims share a whole hash.
        rows = transactions.sort(*CLAIM, DAY, maintain_order=True).with_columns(first=first)
    return rows.with_columns(claim=FIRST.cum_sum())


def movements_known_at(transactions: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Transactions up to `as_of`, with the change each makes to incurred and to the counts.

    A blank case reserve leaves the balance as it was. Within a day, the given order holds.
    A claim counts from its first transaction: an extract may lack claims reported but not yet
    touched, and counting the others by report date would understate only the newest diagonal.
    """
    known = _by_claim(transactions.filter(DAY <= as_of))
    stated, balance = pl.col("case_reserve"), pl.col("balance")
    return known.with_columns(
        balance=pl.when(FIRST).then(stated.fill_null(0.0)).otherwise(stated).forward_fill()
    ).with_columns(
        incurred=pl.col("paid") + _change(balance),
        count=FIRST.cast(pl.Float64),
        closed_count=_change((balance == 0).cast(pl.Float64)),
        recovered=(-pl.col("paid")).clip(lower_bound=0),
        large_paid=0.0,
        large_incurred=0.0,
    )


def with_large_losses(
    movements: pl.DataFrame, caps: Mapping[str, float], gross: list[str]
) -> pl.DataFrame:
    """Split off each claim's excess over its cap; in `gross` segments, before recoveries."""
    if not caps:
        return movements
    segment = pl.col("segment")
    cap = segment.replace_strict(caps, default=np.inf, return_dtype=pl.Float64)
    paid = pl.col("paid") + pl.col("recovered") * segment.is_in(gross)
    to_date = pl.col("to_date")
    return movements.with_columns(to_date=paid.cum_sum().over("claim")).with_columns(
        large_paid=_change((to_date - cap).clip(lower_bound=0)),
        large_incurred=_change((to_date + pl.col("balance") - cap).clip(lower_bound=0)),
    )


def with_origins(movements: pl.DataFrame, grain: Grain) -> pl.DataFrame:
    """Add `event_date`, when the insured event happened, and `origin_month`.

    Under report periods the event is the claim being made, as for claims-made cover.
    """
    event = pl.col("accident_date")
    if grain.origin == "report":
        event = pl.when(FIRST).then(pl.min_horizontal("report_date", DAY)).forward_fill()
    # An accident before its policy began would otherwise have a negative lag.
    begun = pl.when(pl.col("term_start").is_not_null()).then(pl.min_horizontal("term_start", event))
    origin = (
        pl.when(FIRST).then(begun).forward_fill().over("claim")
        if grain.origin == "underwriting"
        else event
    )
    return movements.with_columns(event_date=event, origin_month=grain.origin_month(origin))


def summarise_claims(
    movements: pl.DataFrame, as_of: date, opening: date, prices: PriceLevel
) -> pl.DataFrame:
    """A row a claim. `indexed_paid` is at the prices of `as_of`, by payment date."""
    level = prices.level(movements.select(years_after(DAY, as_of)).to_series())
    paid, first = movements["paid"].to_numpy(), movements["first"]
    amounts = {
        "paid": paid,
        "paid_before": paid * (movements["transaction_date"] <= opening).to_numpy(),
        "indexed_paid": paid / level,
    }
    starts = first.arg_true().to_numpy()
    described = [
        *CLAIM,
        "claim",
        "policy_id",
        "term_start",
        "accident_date",
        "event_date",
        "origin_month",
    ]
    return (
        movements.select(*described, first_date=DAY)
        .filter(first)
        .with_columns(
            **{name: np.add.reduceat(each, starts) for name, each in amounts.items()},
            case_reserve=movements["balance"].filter(first.shift(-1, fill_value=True)),
        )
        .sort(CLAIM)
    )


def claim_development(movements: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Each `claim`'s change in `incurred` in each quarter, known by its last `month`."""
    end, month = month_of(as_of), pl.col("month")
    rows = movements.select("claim", "incurred", month=end - (end - month_number(DAY)) // 3 * 3)
    # A claim's rows are together and in order, so each quarter's are a run.
    starts = rows.select(
        ((pl.col("claim").diff() != 0) | (month.diff() != 0)).fill_null(True)
    ).to_series()
    changes = np.add.reduceat(rows["incurred"].to_numpy(), starts.arg_true().to_numpy())
    quarters = rows.select("claim", month).filter(starts)
    return quarters.with_columns(incurred=changes.round(6)).filter(pl.col("incurred") != 0)


def period_increments(movements: pl.DataFrame, grain: Grain) -> pl.DataFrame:
    """Movements summed by segment, origin period and lag."""
    lag = (month_number(DAY) - pl.col("origin_month")) // grain.lag_months + 1
    has_case_reserves = pl.col("case_reserves").sum().over("segment") > 0
    return (
        movements.lazy()
        .group_by("segment", "origin_month", lag=lag)
        .agg(pl.col(SUMMED).sum(), case_reserves=pl.col("case_reserve").count())
        .sort("segment", "origin_month", "lag")
        # Rounding keeps the order of the additions out of the content key.
        .with_columns(pl.col(SUMMED).round(6))
        .with_columns(pl.when(has_case_reserves).then(pl.col(NEED_CASE_RESERVES)))
        .drop("case_reserves")
        .collect()
    )


def cumulate(increments: pl.DataFrame, first_month: int, as_of: date, grain: Grain) -> pl.DataFrame:
    """One segment's full triangle, with `LAYERS`. A period with no transaction is a known zero."""
    starts = np.arange(first_month, month_of(as_of) + 1, grain.months)
    grid = pl.DataFrame(
        {
            "origin": [period_label(start, grain.months) for start in starts.tolist()],
            "origin_month": starts,
            "lags": (month_of(as_of) + 1 - starts) // grain.lag_months,
        }
    ).with_columns(lag=pl.int_ranges(1, pl.col("lags") + 1))
    given = [name for name in SUMMED if increments[name].is_not_null().any() or name == "paid"]
    given += ["incurred"] * increments.is_empty()
    schema = pl.Schema([*CELLS.items(), *((name, pl.Float64) for name in LAYERS)])
    return (
        grid.explode("lag")
        .join(increments, on=["origin_month", "lag"], how="left", maintain_order="left")
        .with_columns(
            pl.col(given).fill_null(0.0).cum_sum().over("origin_month").round(6),
            origin_months=grain.months,
            lag_months=grain.lag_months,
            age=pl.col("lag") * grain.lag_months,
            booked_incurred=None,
            premium=None,
        )
        .select(schema.names())
        .cast(schema)
    )
