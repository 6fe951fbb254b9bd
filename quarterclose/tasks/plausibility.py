"""The controls of plausibility. An impossible figure stops the close; an improbable one warns."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from quarterclose.actuarial import plausibility as tests
from quarterclose.actuarial.periods import month_of
from quarterclose.errors import DataError
from quarterclose.tasks.steps import Scope, Step, stack, step_task
from quarterclose.warehouse.store import Output

PLAUSIBILITY = pl.Schema(dict.fromkeys(["segment", "control", "outcome", "message"], pl.String))
CEDED = "Nothing is ceded above gross"
COVER = "Cover is in remaining coverage or incurred claims, never both or neither"
IMPOSSIBLE = (CEDED, COVER)
READ = {
    "triangles": ["origins"],
    "reserve": ["reserves", "decisions"],
    "measure": ["incurred_claims", "ceded_claims", "remaining_coverage"],
}
MOST_SHOWN = 5
Tables = dict[str, pl.DataFrame]


@step_task("check figures{scope.suffix}")
def check_figures(scope: Scope, steps: list[Step]) -> Step:
    """`steps` are the segments' triangles, reserves and measurements at one date."""
    names = sorted({step.scope.segment or "" for step in steps})
    tables = {
        name: stack(having, name)
        for task, tables in READ.items()
        for name in tables
        if (having := [step for step in steps if step.task == task and name in step.tables])
    }
    return scope.run(
        "check figures",
        _check,
        as_of=scope.as_of,
        is_opening=scope.opening,
        expenses={name: scope.of(name).own.pricing.attributable_ratio for name in names},
        **tables,
    )


def _check(
    as_of: date, is_opening: bool, expenses: dict[str, float], **tables: pl.DataFrame
) -> Output:
    parts = {name: table.partition_by("segment", as_dict=True) for name, table in tables.items()}
    rows: list[tuple[str, str, str, str | None]] = []
    for segment, expense_ratio in expenses.items():
        own = {name: each[segment,] for name, each in parts.items() if (segment,) in each}
        found = list(_impossible(own))
        if not is_opening:
            found += _improbable(own, as_of, expense_ratio)
        for control, messages in found:
            outcome = "failed" if control in IMPOSSIBLE else "warning"
            raised = list(messages)
            rows += [(segment, control, outcome, message) for message in raised]
            rows += [(segment, control, "passed", None)] * (not raised)
    results = pl.DataFrame(rows, PLAUSIBILITY, orient="row")
    if failed := results.filter(outcome="failed").select("segment", "message").rows():
        when = f" at the opening date, {as_of}, which a first close values too" * is_opening
        faults = [f"Segment {segment}: {message}" for segment, message in failed[:MOST_SHOWN]]
        more = [f"There are {len(failed) - MOST_SHOWN:,} more."] * (len(failed) > MOST_SHOWN)
        lead = f"A figure is impossible{when}, so nothing was published."
        raise DataError(" ".join([lead, *faults, *more]))
    return Output({"plausibility": results})


def _revenue(own: Tables) -> float:
    coverage = own.get("remaining_coverage")
    return 0.0 if coverage is None else float(coverage["insurance_revenue"].sum())


def _impossible(own: Tables) -> Iterator[tuple[str, Iterator[str]]]:
    if "ceded_claims" in own:
        ceded = own["ceded_claims"]
        yield CEDED, tests.ceded_above_gross(own.get("incurred_claims", ceded.clear()), ceded)
    if "origins" in own and own["origins"]["earned"].count():
        yield COVER, tests.cover_not_counted_once(own["origins"], _revenue(own))


def _improbable(
    own: Tables, as_of: date, expense_ratio: float
) -> Iterator[tuple[str, Iterator[str]]]:
    recent = pl.DataFrame(schema=dict.fromkeys(["premium", "ultimate"], pl.Float64))
    if "reserves" in own:
        selected = own["reserves"].filter("selected").drop("segment")
        origins = own["origins"].filter("in_triangle").join(selected, on="origin")
        origins = origins.sort("origin_month")
        recent = origins.filter(pl.col("origin_month") > month_of(as_of) - 12)
        recent = recent if recent.height else origins.tail(1)
        if origins["case_reserve"].count():
            reserve, case = (origins[name].to_numpy() for name in ("reserve", "case_reserve"))
            yield (
                "The reserve is not below the case reserves",
                tests.below_case_reserves(origins["origin"].to_list(), reserve, case),
            )
    if _revenue(own) or recent["premium"].count():
        yield "Earned premium has expected claims", tests.no_claims_expected(recent, _revenue(own))
    if "remaining_coverage" in own and "incurred_claims" in own:
        yield (
            "Experience bears out any loss component",
            tests.loss_despite_profits(
                own["remaining_coverage"], own["incurred_claims"], expense_ratio
            ),
        )
    if "decisions" in own:
        yield "Every decision has an effect", tests.without_effect(own["decisions"])
