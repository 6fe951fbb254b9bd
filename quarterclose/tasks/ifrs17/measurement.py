"""The measure task: one segment's groups at one date."""

from datetime import date

import polars as pl

from quarterclose.actuarial.cover import CONTRACT
from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.ifrs17 import incurred_claims as lic
from quarterclose.actuarial.ifrs17.groups import CONTRACTS, assign_groups, unallocated_group
from quarterclose.actuarial.ifrs17.remaining_coverage import claims_discount, measure_coverage
from quarterclose.actuarial.ifrs17.risk_adjustment import RiskMargin, risk_margin
from quarterclose.actuarial.periods import month_of
from quarterclose.actuarial.triangles.grain import OriginKind, grain_of_cells
from quarterclose.actuarial.triangles.triangle import VALUATION_MONTH
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output, Table

RISK = pl.Schema({"confidence_level": pl.Float64, "rate": pl.Float64})
# What one close hands to the next. Changing these tables changes the book's format.
CARRIED = [
    "contracts",
    "remaining_coverage",
    "incurred_claims",
    "claims_cash_flows",
    "discount_curve",
]


def carried(valued: Step, name: str, segment: str | None) -> Table:
    """A segment's table, from its own measure step or from a whole opening run."""
    return valued.table(name, None if valued.scope.segment else segment)


@step_task("measure{scope.suffix}")
def measure(
    scope: Scope,
    known: Step,
    triangles: Step | None,
    reserved: Step | None,
    priced: Step | None,
    opening: Step | None,
    period_opens: date,
) -> Step:
    return scope.run(
        "measure",
        _measure,
        segment=scope.segment,
        as_of=scope.as_of,
        period_opens=period_opens,
        policies=known.table("policies", scope.segment),
        claims=known.table("claims", scope.segment),
        curve_points=known.table("curve"),
        premiums=priced and priced.table("premiums"),
        recognised=opening and carried(opening, "contracts", scope.segment),
        cells=triangles and triangles.table("triangles"),
        summary=reserved and reserved.table("reserve_summary"),
        profile=triangles and triangles.table("event_profile"),
        distribution=reserved and reserved.table("distribution"),
        origin=scope.settings.triangles.origin,
        cash_flows=reserved and reserved.table("cash_flows"),
        pattern=reserved and reserved.table("payment_pattern"),
        confidence_level=scope.settings.ifrs17.confidence_level,
        expense_ratio=scope.own.pricing.expense_ratio,
    )


def _measure(
    segment: str,
    as_of: date,
    period_opens: date,
    policies: pl.DataFrame,
    claims: pl.DataFrame,
    curve_points: pl.DataFrame,
    premiums: pl.DataFrame | None,
    recognised: pl.DataFrame | None,
    cells: pl.DataFrame | None,
    summary: pl.DataFrame | None,
    profile: pl.DataFrame | None,
    distribution: pl.DataFrame | None,
    origin: OriginKind,
    cash_flows: pl.DataFrame | None,
    pattern: pl.DataFrame | None,
    confidence_level: float,
    expense_ratio: float,
) -> Output:
    curve = Curve.from_frame(curve_points)
    reserve = 0.0 if summary is None else summary["reserve"][0]
    margin = RiskMargin(0.0, confidence_level)
    if distribution is not None:
        margin = risk_margin(reserve, distribution["reserve"].to_numpy(), confidence_level)
    risk_rate = margin.amount / reserve if reserve > 0 else 0.0
    pattern = pl.DataFrame() if pattern is None else pattern

    expected = pl.lit(None, pl.Float64) if premiums is None else premiums["expected_claims"]
    policies = policies.with_columns(expected_claims=expected)
    # At recognition an annual contract's accidents are half a year away on average.
    cost_rate = claims_discount(pattern, curve, pl.Series([0.5]))[0] * (1 + risk_rate)
    recognised = CONTRACTS.to_frame() if recognised is None else recognised
    contracts = assign_groups(policies, recognised, segment, cost_rate, expense_ratio)
    policies = policies.join(contracts, on=CONTRACT, maintain_order="left")
    coverage = measure_coverage(
        policies, as_of, period_opens, pattern, curve, risk_rate, expense_ratio
    )

    incurred, allocated = lic.INCURRED.to_frame(), lic.CASH_FLOWS.to_frame()
    if cells is not None and cash_flows is not None and profile is not None:
        origins = _paid_by_origin(cells, period_opens)
        grain, fallback = grain_of_cells(cells, origin), unallocated_group(segment)
        exposure = lic.exposure_by_group(
            policies, origins, grain, profile["share"].to_numpy(), as_of, fallback
        )
        key = lic.allocation_key(exposure, pattern, as_of, period_opens)
        allocated = lic.allocate_cash_flows(cash_flows, key)
        paid = lic.allocate_paid(origins, claims, contracts, key, period_opens)
        incurred = lic.measure_incurred(origins, paid, allocated, curve, as_of, margin.amount)
    return Output(
        {
            "contracts": contracts,
            "remaining_coverage": coverage,
            "incurred_claims": incurred,
            "claims_cash_flows": allocated,
            "discount_curve": curve_points,
            "risk_adjustment": pl.DataFrame(
                [(margin.confidence_level, risk_rate)], schema=RISK, orient="row"
            ),
        },
        _notes(policies, cells is not None, margin.confidence_level, confidence_level),
    )


def _paid_by_origin(cells: pl.DataFrame, period_opens: date) -> pl.DataFrame:
    paid = pl.col("paid")
    return cells.group_by("origin", "origin_month", "origin_months", maintain_order=True).agg(
        paid.drop_nulls().last(),
        paid_before=paid.filter(month_of(period_opens) >= VALUATION_MONTH)
        .drop_nulls()
        .last()
        .fill_null(0.0),
    )


def _notes(policies: pl.DataFrame, has_claims: bool, achieved: float, wanted: float) -> list[Note]:
    notes = []
    if policies.is_empty():
        message = (
            "Pricing, remaining coverage, revenue and the onerous test are left out, and claims "
            "are held in one group. Add a policies file."
        )
        notes.append(Note("skipped", message))
    if not has_claims:
        message = (
            "There are no claims, so nothing is reserved. Add claims or triangles; for new "
            "business, set reserving.expected_loss_ratio."
        )
        notes.append(Note("skipped", message))
    over_a_year = pl.col("expiry_date") > pl.col("term_start").dt.offset_by("1y")
    if count := policies.filter(over_a_year).height:
        message = (
            f"{count:,} policies run for more than a year. They are measured under the premium "
            "allocation approach, whose eligibility (IFRS 17.53(a)) you must assess."
        )
        notes.append(Note("warning", message))
    if achieved > wanted:
        message = (
            f"The reserve is so uncertain that its {wanted:.0%} quantile is a poor margin. The "
            f"risk adjustment is held at the {achieved:.1%} confidence level."
        )
        notes.append(Note("warning", message))
    return notes
