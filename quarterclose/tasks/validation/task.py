"""The validate task: rules on the period and its history, and the verdict on them all."""

import tempfile
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path

import polars as pl

from quarterclose.settings.validation import Validation
from quarterclose.tasks.ingestion.schemas import AMOUNTS
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.tasks.validation import date_rules, history_rules, verdict
from quarterclose.tasks.validation.activity import reconcile, used
from quarterclose.tasks.validation.findings import PLACE, collect
from quarterclose.tasks.validation.rules import RECORDS, RULES, Treatment
from quarterclose.tasks.validation.suites import Suite, load_suites
from quarterclose.tasks.validation.triangle_rules import diagonal_rule
from quarterclose.warehouse.store import Output

# Rules that need a valuation date, and those that need a previous close too.
DATED = {"diagonal", "curve_date", "stale_extract", "volume", "mix"}
HISTORICAL = {"history", "vanished"}


@step_task("validate")
def validate(
    scope: Scope, ingested: dict[str, Step], checked: Step, opens: date | None, opened: Step | None
) -> Step:
    """With no opening date, only the rules that need no date are run."""
    suites = load_suites(scope.book, list(ingested))
    tables = {
        name: checked.table(name)
        for name in ("findings", "activity", "triangles", "yield_curve", "inflation")
    }
    tables |= {f"{name}_rows": ingested[name].table("rows") for name in suites}
    if opened:
        tables |= {f"previous_{name}": opened.table(name) for name in ("activity", "records")}
        tables["claim_ids"] = checked.table("claim_ids")
        if "policies" in ingested:
            tables["policy_ids"] = ingested["policies"].table("rows").only("policy_id")
    return scope.run(
        "validate",
        _validate,
        read={name: step.facts for name, step in ingested.items()},
        period=opens and (opens, scope.as_of),
        settings=scope.settings.validation,
        suites=suites,
        **tables,
    )


def _validate(
    read: dict[str, dict],
    period: tuple[date, date] | None,
    settings: Validation,
    suites: dict[str, dict[str, Suite]],
    **tables: pl.DataFrame,
) -> Output:
    # Imported here: it takes seconds, and a reused validation does not need it.
    from quarterclose.tasks.validation.judge import Judge

    as_of, has_history = period and period[1], "previous_activity" in tables
    skipped = (set() if period else DATED) | (set() if has_history else HISTORICAL)
    findings = [
        tables["findings"],
        *(_period_findings(tables, list(read), *period, settings) if period else []),
    ]
    results = []
    with tempfile.TemporaryDirectory() as site:
        judge = Judge(Path(site))
        for source in read:
            treatments = {
                name: Treatment.of(source, name, settings)
                for name, rule in RULES.items()
                if source in rule.sources and name not in skipped
            }
            actions = {name: each.action for name, each in treatments.items()}
            measured = _measure(source, actions, pl.concat(findings))
            results.append(
                measured.with_columns(outcome=pl.Series(judge.rules(source, treatments, measured)))
            )
            for label, suite in suites.get(source, {}).items():
                rows = tables[f"{source}_rows"]
                for rule, action, faults in judge.suite(label, suite, rows):
                    findings.append(collect(source, [faults], rows))
                    outcome = "passed" if faults.is_empty() else f"{action}ed"
                    results.append(
                        _measure(source, {rule: action}, findings[-1]).with_columns(
                            outcome=pl.lit(outcome)
                        )
                    )
        data_docs = judge.data_docs()

    totals = pl.DataFrame(
        [(name, read[name]["rows"], read[name]["amount"]) for name in AMOUNTS if name in read],
        schema={"source": pl.String, "rows": pl.Int64, "amount": pl.Float64},
        orient="row",
    )
    places = {name: facts["places"] for name, facts in read.items()}
    output = verdict.summarise(pl.concat(results), pl.concat(findings), places)
    output.tables.update(
        reconciliation=reconcile(totals, tables["activity"], as_of),
        activity=used(tables["activity"], as_of),
        data_docs=data_docs,
    )
    return output


def _measure(source: str, actions: Mapping[str, str], findings: pl.DataFrame) -> pl.DataFrame:
    """Each rule's rows and money in breach. A row counts once, however many cells break it."""
    counted = pl.col("row").is_null() | pl.struct("rule", *PLACE).is_first_distinct()
    breaches = (
        findings.filter(source=source)
        .filter(counted)
        .group_by("rule")
        .agg(rows=pl.len().cast(pl.Int64), amount=pl.col("amount").sum().round(6))
    )
    rules = pl.DataFrame(
        {"source": source, "rule": list(actions), "action": list(actions.values())}
    )
    return rules.join(breaches, on="rule", how="left", maintain_order="left").fill_null(0)


def _period_findings(
    tables: dict[str, pl.DataFrame],
    sources: list[str],
    opens: date,
    as_of: date,
    settings: Validation,
) -> Iterator[pl.DataFrame]:
    known = {name: used(tables["activity"], as_of).filter(source=name) for name in AMOUNTS}
    previous = tables.get("previous_activity")
    # A first close also values the book at its opening date.
    for day in [as_of, opens] if previous is None else [as_of]:
        yield collect("triangles", diagonal_rule(tables["triangles"], day))
        if "yield_curve" in sources:
            yield collect("yield_curve", date_rules.curve_date_rule(tables["yield_curve"], day))
    if "inflation" in sources:
        yield collect(
            "inflation", date_rules.index_reach_rule(tables["inflation"], known["claims"], as_of)
        )
    yield collect("claims", date_rules.stale_extract_rule(known["claims"], opens, as_of))
    for name in RECORDS:
        yield collect(name, date_rules.jump_rules(known[name], opens, as_of, settings))
    if previous is None:
        return
    for name in (each for each in AMOUNTS if each in sources):
        yield collect(
            name, history_rules.history_rule(previous.filter(source=name), known[name], opens)
        )
    records = tables["previous_records"]
    for name, noun in (("claims", "claim"), ("policies", "policy")):
        if name in sources:
            ids = tables[f"{noun}_ids"].to_series()
            yield collect(
                name, history_rules.vanished_records(noun, records.filter(source=name), ids)
            )
    losses = pl.col("source") != "policies"
    remaining = tables["activity"].filter(losses)["segment"]
    source = "triangles" if "triangles" in sources else "claims"
    yield collect(source, history_rules.vanished_segments(previous.filter(losses), remaining))
