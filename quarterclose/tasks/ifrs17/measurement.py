"""The measure task: one segment's groups at one date, in the segment's own currency."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from quarterclose.actuarial.cover import CONTRACT, FACTOR_PREFIX
from quarterclose.actuarial.curves import Curve
from quarterclose.actuarial.ifrs17 import groups
from quarterclose.actuarial.ifrs17 import incurred_claims as lic
from quarterclose.actuarial.ifrs17.before_cover import coverage_ahead, not_begun
from quarterclose.actuarial.ifrs17.cover_days import exposure_by_day, premium_by_day
from quarterclose.actuarial.ifrs17.earning import Earning
from quarterclose.actuarial.ifrs17.engine.premium_allocation import onerous_test
from quarterclose.actuarial.ifrs17.future_cover import Outlook, time_of
from quarterclose.actuarial.ifrs17.remaining_coverage import COVERAGE, Coverage
from quarterclose.actuarial.periods import month_of
from quarterclose.actuarial.triangles.grain import OriginKind, grain_of_cells
from quarterclose.actuarial.triangles.triangle import VALUATION_MONTH
from quarterclose.errors import InputError, listing
from quarterclose.settings.ifrs17 import Measurement, Treaty
from quarterclose.tasks.ifrs17.carrying import Start
from quarterclose.tasks.ifrs17.programme import (
    exchange_rates,
    order_notes,
    programme_of,
    treaties_of,
)
from quarterclose.tasks.ifrs17.risk import RISK
from quarterclose.tasks.ifrs17.treaties import CEDED_PREMIUMS, RECOVERY, Ceding, free_recovery_notes
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output

PAID_AT_ONCE = pl.DataFrame({"years": [0.0], "share": [1.0]})


@dataclass(frozen=True)
class Basis:
    """What a measurement takes besides tables."""

    segment: str
    as_of: date
    opens: date
    policy: Measurement
    treaties: list[Treaty]
    treaty_rates: dict[str, float]
    expense_ratio: float
    per_policy_share: float
    origin: OriginKind
    year_end: int
    actual_cash: bool
    has_prior: bool
    resumes: bool


@step_task("measure{scope.suffix}")
def measure(
    scope: Scope,
    known: Step,
    triangles: Step | None,
    reserved: Step | None,
    priced: Step | None,
    risk: Step | None,
    start: Start,
    grouped: Step | None = None,
) -> Step:
    """A scenario keeps the groups of the close that it varies, `grouped`."""
    segment, settings = scope.segment or "", scope.settings
    tables = {
        name: known.table(name, segment)
        for name in ("policies", "claims", "curve", "exchange_rates", "bound", "cash_ahead")
    }
    tables |= start.latest(segment, "contracts", "ceded_premiums")
    if start.resumes:  # Otherwise the opening's contracts are the latest.
        tables |= start.tables(segment, ["contracts"])
    if grouped:
        tables["grouped"] = grouped.table("contracts")
    if priced:
        tables["premiums"] = priced.table("premiums").only("fulfilment_claims")
        tables["bound_claims"] = priced.table("bound_claims")
    if triangles and reserved and risk:
        tables |= {name: triangles.table(name) for name in ("triangles", "event_profile")}
        tables |= {name: reserved.table(name) for name in ("cash_flows", "payment_pattern")}
        tables["risk"] = risk.table("risk_rates", segment)
    treaties, treaty_rates = treaties_of(settings, segment, scope.as_of), {}
    if treaties:
        tables["cells"] = known.table("cells", segment)
    if any(each.currency for each in treaties):
        treaty_rates = exchange_rates(
            settings, segment, treaties, known.table("rate_history").read(), scope.as_of
        )
    basis = Basis(
        segment,
        scope.as_of,
        start.day,
        scope.own.ifrs17,
        treaties,
        treaty_rates,
        scope.own.pricing.attributable_ratio,
        scope.own.pricing.per_policy_share,
        settings.triangles.origin,
        settings.book.year_end,
        known.facts["has_receipts"],
        scope.own.reserving.expected_loss_ratio is not None,
        start.resumes,
    )
    return scope.run("measure", _measure, basis=basis, is_opening=scope.opening, **tables)


def _measure(basis: Basis, is_opening: bool, **tables: pl.DataFrame) -> Output:
    policy, curve = basis.policy, Curve.from_frame(tables["curve"], time_of(basis.as_of))
    risk = tables.get("risk", RISK.to_frame())
    has_reserve = "cash_flows" in tables and tables["cash_flows"]["amount"].abs().sum() > 0
    if not has_reserve:
        method = None if policy.risk_percentage is None else "percentage"
        risk = pl.DataFrame([(method, None, policy.risk_percentage or 0.0)], RISK, orient="row")
    rate, pattern = risk["rate"][0], tables.get("payment_pattern", PAID_AT_ONCE)
    expected = tables["premiums"].to_series() if "premiums" in tables else pl.lit(None, pl.Float64)
    policies = (
        tables["policies"]
        .drop(pl.selectors.starts_with(FACTOR_PREFIX))
        .with_columns(expected_claims=expected)
    )
    policies, bound = _with_expense_base(basis.per_policy_share, policies, tables["bound"])
    terms = (curve, pattern, (1 + policy.claims_handling) * (1 + rate), basis.expense_ratio)
    recognised = tables.get("latest_contracts", groups.CONTRACTS.to_frame())
    losses = groups.expected_losses(policies, *terms)
    contracts = groups.assign_groups(
        losses,
        tables.get("grouped", recognised),
        basis.segment,
        policy.long_contracts == "general",
        basis.year_end,
    )
    bound = bound.with_columns(
        expected_claims=tables["bound_claims"].to_series() if "bound_claims" in tables else 0.0
    )
    bound_losses = groups.expected_losses(bound, *terms)
    ahead = coverage_ahead(basis.segment, tables["cash_ahead"], bound_losses["loss"])
    policies = policies.join(contracts, on=CONTRACT, maintain_order="left")
    coverage = Coverage(
        Earning(policy.earning_pattern),
        basis.as_of,
        basis.opens,
        policy.acquisition == "expense",
        basis.actual_cash,
    )
    outlook = Outlook(coverage, pattern, policy.claims_handling, basis.expense_ratio)
    totals = coverage.by_group(policies)
    flows, units = outlook.remaining(policies, totals)

    # Future premium is a cash flow under the general model. In the allocation approach's test it
    # stands on both sides, so it is left undiscounted.
    claim, general = (
        pl.col("kind") == "claim",
        pl.col("group_id").is_in(totals.filter(model="gmm")["group_id"].implode()),
    )
    is_premium = pl.col("kind") == "premium"
    others = flows.filter(~claim).with_columns(
        amount=pl.when(is_premium).then(-pl.col("amount")).otherwise("amount"),
        time=pl.when(is_premium & ~general).then(curve.observed).otherwise("time"),
    )
    tested = onerous_test(
        totals.with_columns(ra_rate=rate), flows.filter(claim), curve, curve.observed, others
    )
    long = policies.filter(pl.col("model") == "gmm", not is_opening)
    old, new = (
        long.join(tables.get("opening_contracts", recognised), on=CONTRACT, how=how)
        for how in ("semi", "anti")
    )
    results = {
        "contracts": contracts,
        "remaining_coverage": pl.concat([tested.select(COVERAGE.names()).cast(COVERAGE), ahead]),
        "coverage_flows": flows.filter(general),
        "coverage_units": units.filter(general),
        "new_business": outlook.at_recognition(new),
        "expected_earning": coverage.expected_earning(old, new),
        "discount_curve": tables["curve"],
        "exchange_rate": tables["exchange_rates"],
        "risk_adjustment": risk,
    }
    gross = _incurred(basis, tables, policies, contracts, curve, rate)
    bound = bound.with_columns(group_id=pl.lit(not_begun(basis.segment)))
    losses = pl.concat([losses, bound_losses], how="vertical_relaxed")
    ceded_from = tables | gross | {"bound": bound}
    held, treaty_notes = _held(basis, ceded_from, coverage, policies, losses, curve, rate)
    del gross["exposure"]
    notes = treaty_notes
    # A segment whose cover has yet to begin lacks no file.
    if policies.height or "triangles" in tables or ahead.is_empty():
        notes = _notes(basis, policies, "triangles" in tables, curve) + notes
    is_exposed = tested["unexpired_pv"].sum() > 0 or bound.height
    if not has_reserve and policy.risk_percentage is None and is_exposed:
        message = (
            "With no reserve to go by, unexpired cover has no risk adjustment. "
            "Set ifrs17.risk_percentage."
        )
        notes.append(Note("skipped", message))
    return Output(results | gross | held, notes)


def _with_expense_base(
    share: float, policies: pl.DataFrame, bound: pl.DataFrame
) -> list[pl.DataFrame]:
    """Expenses follow premium, but for a `share` that falls equally on every contract."""
    if not share or not (premium := float(policies["premium"].sum())):
        return [each.with_columns(expense_base="premium") for each in (policies, bound)]
    average = premium / policies.select(CONTRACT).n_unique()
    return [
        each.with_columns(expense_base=groups.expense_base(each, average, share))
        for each in (policies, bound)
    ]


def _incurred(
    basis: Basis,
    tables: dict[str, pl.DataFrame],
    policies: pl.DataFrame,
    contracts: pl.DataFrame,
    curve: Curve,
    rate: float,
) -> dict[str, pl.DataFrame]:
    """Incurred claims, their cash flows, and the `exposure` by which they were shared."""
    incurred, flows = lic.INCURRED.to_frame(), lic.CASH_FLOWS.to_frame()
    exposure = pl.DataFrame()
    if "triangles" in tables:
        cells, profile = tables["triangles"], tables["event_profile"]["share"].to_numpy()
        origins, grain = _paid_by_origin(cells, basis.opens), grain_of_cells(cells, basis.origin)
        fallback = groups.unallocated_group(basis.segment)
        exposure = lic.exposure_by_group(policies, origins, grain, profile, basis.as_of, fallback)
        key = lic.allocation_key(exposure, _seen_pattern(tables), basis.as_of, basis.opens)
        reserve_key = lic.with_case_reserves(
            key, tables["cash_flows"], origins, tables["claims"], contracts, basis.opens
        )
        flows = lic.allocate_cash_flows(tables["cash_flows"], reserve_key).with_columns(
            handling=pl.col("amount") * basis.policy.claims_handling, allowance=0.0
        )
        paid = lic.allocate_paid(origins, tables["claims"], contracts, key, basis.opens)
        incurred = lic.measure_incurred(origins, paid, flows, curve, basis.as_of, rate)
    return {"incurred_claims": incurred, "claims_cash_flows": flows, "exposure": exposure}


def _held(
    basis: Basis,
    tables: dict[str, pl.DataFrame],
    coverage: Coverage,
    policies: pl.DataFrame,
    losses: pl.DataFrame,
    curve: Curve,
    rate: float,
) -> tuple[dict[str, pl.DataFrame], list[Note]]:
    """Every table of reinsurance held. `tables` has the gross ones too."""
    held = {
        "ceded_claims": lic.INCURRED.to_frame(),
        "ceded_cash_flows": lic.CASH_FLOWS.to_frame(),
        "ceded_coverage": COVERAGE.to_frame(),
        "loss_recovery": RECOVERY.to_frame(),
    }
    if not basis.treaties:
        return held, []
    programme = programme_of(basis.segment, basis.treaties, basis.treaty_rates)
    ceding = Ceding(basis.segment, programme, coverage, policies, tables["claims"])
    notes = order_notes(programme)
    premiums = tables.get("latest_ceded_premiums", CEDED_PREMIUMS.to_frame())
    premiums = premiums.select(CEDED_PREMIUMS.names()).with_columns(premium_before="premium")
    if "triangles" in tables:
        cells = tables["triangles"]
        origins, grain = _paid_by_origin(cells, basis.opens), grain_of_cells(cells, basis.origin)
        exposure = exposure_by_day(policies, tables["exposure"], grain, basis.as_of)
        gross = tables["incurred_claims"], tables["claims_cash_flows"]
        paid, flows = ceding.claims_ceded(origins, *gross, exposure, _seen_pattern(tables))
        ceded = lic.measure_incurred(origins, paid, flows, curve, basis.as_of, -rate)
        held |= {"ceded_claims": ceded, "ceded_cash_flows": flows}
        days = premium_by_day(cells, tables["cells"], exposure)
        premiums = ceding.triangle_premiums(days, exposure, premiums, basis.resumes)
        notes += free_recovery_notes(ceded, exposure, premiums)
    held |= {
        "ceded_coverage": ceding.premium(premiums),
        "ceded_premiums": premiums,
        "loss_recovery": ceding.loss_recovery(losses, tables["bound"]),
    }
    return held, notes


def _seen_pattern(tables: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """While nothing has been paid, an origin's older events are as unpaid as its newer ones."""
    has_paid = bool(tables["triangles"]["paid"].abs().sum())
    return tables["payment_pattern"].with_columns(pl.col("share") * has_paid)


def _paid_by_origin(cells: pl.DataFrame, period_opens: date) -> pl.DataFrame:
    """With the `case_reserve`. Each is given for now and, as `_before`, for the opening."""
    amounts = {"paid": pl.col("paid"), "case_reserve": pl.col("incurred") - pl.col("paid")}
    earlier = month_of(period_opens) >= VALUATION_MONTH
    return cells.group_by("origin", "origin_month", "origin_months", maintain_order=True).agg(
        *(each.drop_nulls().last().alias(name) for name, each in amounts.items()),
        *(
            each.filter(earlier).drop_nulls().last().fill_null(0.0).alias(f"{name}_before")
            for name, each in amounts.items()
        ),
    )


def _notes(basis: Basis, policies: pl.DataFrame, has_claims: bool, curve: Curve) -> list[Note]:
    notes: list[Note] = []
    if policies.is_empty():
        message = (
            "Pricing, remaining coverage, revenue and the onerous test are left out, and claims "
            "are held in one group. Add a policies file."
        )
        notes.append(Note("skipped", message))
    if not has_claims:
        message = "There are no claims, so nothing is reserved. Add claims or triangles"
        if policies.height and not basis.has_prior:
            message += "; for new business, set reserving.expected_loss_ratio"
        notes.append(Note("skipped", f"{message}."))
    costs = {}
    if policies.height:
        costs["acquisition costs (acquisition_cost)"] = policies["acquisition_cost"].sum()
        costs["running expenses (pricing.expense_ratio)"] = basis.expense_ratio
    if has_claims:
        costs["claims handling costs (ifrs17.claims_handling)"] = basis.policy.claims_handling
    if nil := [name for name, amount in costs.items() if not amount]:
        notes.append(Note("assumed", f"Nothing is allowed for {listing(nil)}."))
    in_force = policies.filter(pl.col("cover_end") > basis.opens, model="paa")
    if gap := groups.eligibility_gap(in_force, curve):
        tolerance = basis.policy.eligibility_tolerance
        if gap > tolerance and basis.policy.long_contracts == "paa":
            raise InputError(
                "Policies longer than a year are not eligible for the premium "
                f"allocation approach: it could differ from the general model by {gap:.1%} "
                "of their premium. Remove ifrs17.long_contracts, or "
                "raise ifrs17.eligibility_tolerance."
            )
        message = (
            "Policies longer than a year use the allocation approach, which could differ from "
            f"the general model by {gap:.1%} of their premium."
        )
        notes.append(Note("assumed", message))
    return notes
