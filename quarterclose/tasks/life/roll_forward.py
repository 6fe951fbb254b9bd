"""The roll-forward of one life product, under the general model or the variable fee approach."""

from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from quarterclose.actuarial.curves import CURVES, Curve, Curves
from quarterclose.actuarial.ifrs17 import general_model as general
from quarterclose.actuarial.ifrs17 import roll_forward as lines
from quarterclose.actuarial.ifrs17.currency import Rates
from quarterclose.actuarial.ifrs17.engine.general import roll_general
from quarterclose.actuarial.ifrs17.engine.state import Period, Roll, State
from quarterclose.actuarial.ifrs17.engine.variable_fee import roll_variable_fee
from quarterclose.actuarial.ifrs17.future_cover import time_of
from quarterclose.actuarial.ifrs17.groups import GROUPS
from quarterclose.actuarial.life.actuals import engine_actuals
from quarterclose.actuarial.life.basis import POINTS
from quarterclose.actuarial.life.changes import Reprojections
from quarterclose.actuarial.life.market import Market
from quarterclose.actuarial.life.projection import funds_after
from quarterclose.actuarial.life.valuation import ITEMS, Valued, group_flows, numbered
from quarterclose.actuarial.periods import month_of
from quarterclose.tasks.ifrs17.carrying import LIFE_ROLLED, LIFE_VALUED, Start, year_tables
from quarterclose.tasks.ifrs17.register import require_same_footing
from quarterclose.tasks.ifrs17.roll_forward import booked
from quarterclose.tasks.life.cash import period_cash
from quarterclose.tasks.life.controls import life_controls
from quarterclose.tasks.life.opening import Opening
from quarterclose.tasks.life.terms import Tables, Terms
from quarterclose.tasks.life.transition import opening_state
from quarterclose.tasks.life.valuation import RECOGNISED, opening_tables
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.warehouse.store import Note, Output

CLOSING = [*LIFE_VALUED, *RECOGNISED]
MONTH = pl.col("month")


@dataclass(frozen=True)
class Frame:
    """`joins` says that the product is new to a book that has closed before."""

    opens: date
    as_of: date
    oci: bool
    decimals: int
    year_goes_on: bool
    joins: bool

    @property
    def months(self) -> int:
        return month_of(self.as_of) - month_of(self.opens)


@step_task("roll forward{scope.suffix}")
def roll_life(
    scope: Scope, start: Start, checked: Step, known: Step, valued_then: Step | None, valued: Step
) -> Step:
    name, settings = scope.segment or "", scope.settings
    tables = {each: valued.table(each) for each in CLOSING}
    tables |= opening_tables(name, start, valued_then, [*LIFE_VALUED, *LIFE_ROLLED, "losses"])
    if valued_then:
        tables["stated"] = checked.table("opening_balances")
    else:
        tables |= start.latest(name, "groups", "locked_curves", "life_cash")
        tables |= start.year_so_far(name)
    if checked.facts["has_life_cash"]:
        tables["cash"] = known.table("cash", name)
    frame = Frame(
        start.day,
        scope.as_of,
        settings.ifrs17.oci,
        settings.book.decimals,
        settings.year_goes_on(scope.as_of),
        start.is_published and valued_then is not None,
    )
    return scope.run("roll forward", _roll, terms=Terms.of(settings, name), frame=frame, **tables)


def _roll(terms: Terms, frame: Frame, **tables: pl.DataFrame) -> Output:
    opening, end = Opening(terms.name, frame.opens, tables), time_of(frame.as_of)
    require_same_footing(tables, frame.oci, None)
    stated, notes = None, list[Note]()
    if "stated" in tables:
        stated = tables["stated"].filter(pl.col("group_id").str.starts_with(f"{terms.name}/"))
        state, notes = opening_state(opening, stated)
    else:
        state = State(
            time_of(frame.opens), opening.curve, opening["general_groups"], opening["life_flows"]
        )
    ids = pl.concat([state.groups["group_id"], tables["new_contracts"]["group_id"]]).unique().sort()
    locked = general.lock(tables.get("latest_locked_curves", CURVES.to_frame()), ids, opening.curve)

    months = pl.concat([opening["life_months"], tables["new_months"]], how="diagonal")
    expected = _by_group(ids, months.filter(frame.months > MONTH), pl.col(ITEMS).sum())
    cash = period_cash(tables, expected, frame.opens, frame.as_of)
    given = engine_actuals(cash.experience, expected, terms.product.attributable_share)
    curve = Curve.from_frame(tables["discount_curve"], end)
    flows, fund_gains = _reproject(opening, terms, curve, frame, tables)
    groups = _period_groups(ids, state, expected, months, fund_gains, tables).join(
        given, on="group_id"
    )
    # Where premiums keep pace with cover, their variances are for current service [B97(c)].
    in_step = terms.product.kind == "term" and terms.product.frequency in (
        None,
        "monthly",
        "quarterly",
    )
    period = Period(
        end,
        curve,
        groups.with_columns(future_share=float(not in_step)),
        tables["new_contracts"],
        tables["new_flows"],
        flows.financial(end),
        flows.revised,
    )
    curves = Curves(locked)
    if terms.model == "vfa":
        roll = roll_variable_fee(state, period, curves)
    else:
        roll = roll_general(state, period, curves, oci=frame.oci)
    changes = flows.steps(roll.result, period, None if terms.model == "vfa" else curves)
    units = tables["life_months"].select("group_id", units="cover", time=end + (MONTH + 1) / 12)
    whole = lines.summed(general.general_lines(roll, units), *_own_lines(given, changes))
    if frame.joins:
        whole = whole.with_columns(pl.col("line").replace({"opening": "transition"}))
    elif stated is not None and lines.is_ledger(tables["stated"]):
        whole = lines.from_ledger(whole, stated)

    results = booked(whole, tables, Rates(), frame.decimals) | cash.carried
    results |= {
        "groups": _register(ids, terms, frame.oci),
        "general_groups": roll.closing.groups,
        "locked_curves": locked,
        "life_changes": changes,
        "life_experience": cash.experience.drop("opening"),
        "life_groups": _summary(roll, tables),
        "own_controls": life_controls(roll, changes, whole, tables, cash),
    }
    if frame.year_goes_on:
        began = {name: opening[name] for name in LIFE_VALUED} | {"general_groups": state.groups}
        results |= year_tables(frame.opens, began | cash.opening, whole)
    return Output(results, notes + cash.notes + _exits(months, tables, frame))


def _by_group(ids: pl.Series, rows: pl.DataFrame, *sums: pl.Expr, **named: pl.Expr) -> pl.DataFrame:
    totals = rows.group_by("group_id").agg(*sums, **named)
    return (
        ids.to_frame().join(totals, on="group_id", how="left", maintain_order="left").fill_null(0.0)
    )


def _reproject(
    opening: Opening, terms: Terms, curve: Curve, frame: Frame, tables: Tables
) -> tuple[Reprojections, pl.DataFrame]:
    """Also what the closing policies' funds gained beyond what was expected."""
    began = pl.concat([opening.points, tables["life_issued"].select(*POINTS, "group_id")])
    foreseen = began.select(
        "policy_id", foreseen=funds_after(began, opening.basis(frame.opens), frame.months)
    )
    now = (
        tables["life_values"]
        .select(*POINTS, "group_id")
        .join(foreseen, on="policy_id", how="left", maintain_order="left")
        .with_columns(pl.col("foreseen").fill_null(pl.col("fund")))
    )
    before = opening.basis(frame.as_of)
    market = Market.on(curve, frame.as_of).earning(
        tables["life_yields"]["monthly_yield"].to_numpy()
    )
    today, (groups, numbers) = replace(before, market=market), numbered(now["group_id"])
    if terms.product == opening.terms.product and tables["life_mortality"].equals(
        opening["life_mortality"]
    ):
        # Nothing that a guarantee's cost depends on differs, so it is not simulated again.
        repriced = pl.concat(
            [group_flows(now, today, frame.as_of), tables["life_flows"].filter("guarantee")]
        )
    else:
        repriced = Valued(now, today, terms.method, numbers).flows(groups, frame.as_of)
    flows = Reprojections(
        pl.concat([opening["life_flows"], tables["new_flows"].drop("recognised")], how="diagonal"),
        group_flows(now.with_columns(fund="foreseen"), before, frame.as_of),
        repriced,
        tables["life_flows"],
    )
    gain = pl.col("count") * (pl.col("fund") - pl.col("foreseen"))
    return flows, now.select("group_id", gain=gain)


def _period_groups(
    ids: pl.Series,
    state: State,
    expected: pl.DataFrame,
    months: pl.DataFrame,
    fund_gains: pl.DataFrame,
    tables: Tables,
) -> pl.DataFrame:
    """Coverage units are the benefit on death, month by month and undiscounted [B119]."""

    def total(rows: pl.DataFrame, name: str) -> pl.Series:
        return _by_group(ids, rows, pl.col(name).sum())[name]

    held = total(state.groups, "ra") + total(tables["new_contracts"], "ra")
    left = (1 - expected["cover"] / total(months, "cover")).fill_nan(0.0)
    return pl.DataFrame(
        {
            "group_id": ids,
            "ra": total(tables["life_values"], "risk_adjustment"),
            "ra_before_revision": held * left,
            "coverage_units": expected["cover"],
            "future_coverage_units": total(tables["life_months"], "cover"),
            "underlying_gain": expected["reserve_return"] + total(fund_gains, "gain"),
        }
    )


def _own_lines(given: pl.DataFrame, changes: pl.DataFrame) -> list[pl.DataFrame]:
    """Incurred claims; and losses from experience and from assumptions, apart from the rest."""
    step, loss, col = pl.col("step"), pl.col("loss"), pl.col
    experience, assumed = loss * (step == "experience"), loss * (step == "assumptions")
    return [
        lines.lines_of(
            given,
            "lic_pv",
            opening=col("opening_claims"),
            claims_paid=-col("benefits_paid"),
            expenses_paid=-col("actual_expenses"),
            investment_component=col("actual_investment_component"),
            current_service=col("actual_claims") + col("actual_expenses"),
            closing=col("closing_claims"),
        ),
        lines.lines_of(
            changes,
            "loss_component",
            onerous_losses=-experience - assumed,
            onerous_experience=experience,
            onerous_assumptions=assumed,
        ),
    ]


def _register(ids: pl.Series, terms: Terms, oci: bool) -> pl.DataFrame:
    group = pl.col("group_id")
    return (
        ids.to_frame()
        .with_columns(
            portfolio=pl.lit(terms.product.portfolio or terms.name),
            cohort=group.str.extract(r"/(\d{4})/\w+$"),
            profitability=group.str.extract(r"/(onerous|remaining)$"),
            model=pl.lit(terms.model),
            held=False,
            currency=None,
            oci=oci,
        )
        .cast(GROUPS)
    )


def _summary(roll: Roll, tables: Tables) -> pl.DataFrame:
    counts = _by_group(
        roll.result["group_id"], tables["life_values"], policies=pl.col("count").sum()
    )
    return counts.hstack(
        roll.result.select(
            pv="closing_pv",
            risk_adjustment="closing_ra",
            csm="closing_csm",
            loss_component="closing_loss_component",
        )
    )


def _exits(months: pl.DataFrame, tables: Tables, frame: Frame) -> list[Note]:
    """A policy missing from the file reads as one that left, and releases its liability."""
    began, ended = (
        sum(float(tables[name]["count"].sum()) for name in names)
        for names in (["opening_life_values", "life_issued"], ["life_values"])
    )
    expected, left = (
        began - float(months.filter(month=frame.months)["in_force"].sum()),
        began - ended,
    )
    if left <= 2 * expected + 10:
        return []
    message = (
        f"{left:,.0f} policies have left, against {expected:,.0f} expected. "
        "Check that life_policies is complete."
    )
    return [Note("warning", message)]
