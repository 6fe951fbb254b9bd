"""The check and validate tasks. Checking reads every row, so it is kept apart from the date."""

from datetime import date

import polars as pl

from quarterclose.actuarial.triangles.linking import link_claims
from quarterclose.errors import DataError
from quarterclose.settings.validation import Validation
from quarterclose.tasks.ingestion.inputs import ingested_tables, rows_of
from quarterclose.tasks.ingestion.schemas import SCHEMAS, WHOLE_BOOK
from quarterclose.tasks.steps import Scope, Step, step_task
from quarterclose.tasks.validation import date_rules, row_rules
from quarterclose.tasks.validation.judge import judge
from quarterclose.tasks.validation.rules import FINDINGS, RULES, action_of
from quarterclose.warehouse.store import Note, Output, Stack

SHOWN = 5


@step_task("check rows")
def check_rows(scope: Scope, ingested: dict[str, Step]) -> Step:
    return scope.run(
        "check rows",
        _check_rows,
        faults=Stack({name: step.table("faults") for name, step in ingested.items()}),
        currency=scope.settings.book.currency,
        **ingested_tables(ingested, *SCHEMAS),
    )


def _check_rows(faults: pl.DataFrame, currency: str | None, **tables: pl.DataFrame) -> Output:
    policies, triangles = rows_of(tables, "policies"), rows_of(tables, "triangles")
    claims = link_claims(rows_of(tables, "claims"), policies, WHOLE_BOOK)
    stated = pl.concat([policies["currency"], claims["currency"]]).drop_nulls()
    currency = currency or (stated.mode().sort()[0] if len(stated) else None)
    findings = pl.concat(
        [
            faults.rename({"segment": "source"}),
            *row_rules.policy_rules(policies),
            *row_rules.claim_rules(claims, "policies" in tables),
            row_rules.currency_rule("policies", policies, currency),
            row_rules.currency_rule("claims", claims, currency),
            *row_rules.triangle_rules(triangles, dated=True),
            *row_rules.curve_rules(rows_of(tables, "yield_curve")),
            *row_rules.index_rules(rows_of(tables, "inflation")),
        ]
    )
    with_claims = claims["segment"].drop_nulls().unique()
    used = triangles.filter(~pl.col("segment").is_in(with_claims.implode()))
    segments = pl.concat([policies["segment"], with_claims, used["segment"]])
    return Output(
        {
            "findings": findings,
            "triangles": used,
            "activity": claims.select("transaction_date").unique().sort("transaction_date"),
        },
        notes=[
            Note("warning", f"{segment} has claim transactions, so its triangles are not used.")
            for segment in sorted(set(triangles["segment"]) & set(with_claims))
        ],
        facts={
            "segments": segments.drop_nulls().unique().sort().to_list(),
            "triangle_months": used["origin_months"].max(),
        },
    )


@step_task("validate")
def validate(scope: Scope, ingested: dict[str, Step], checked: Step, dates: list[date]) -> Step:
    """Judge the data for valuation at each of `dates`, the close's own date last."""
    return scope.run(
        "validate",
        _validate,
        findings=checked.table("findings"),
        triangles=checked.table("triangles"),
        activity=checked.table("activity"),
        files={name: list(step.facts["files"]) for name, step in ingested.items()},
        dates=dates,
        settings=scope.settings.validation,
        **ingested_tables(ingested, "yield_curve"),
    )


def _validate(
    findings: pl.DataFrame,
    triangles: pl.DataFrame,
    activity: pl.DataFrame,
    files: dict[str, list[str]],
    dates: list[date],
    settings: Validation,
    yield_curve: pl.DataFrame | None = None,
) -> Output:
    found = [findings, *date_rules.stale_extract_rule(activity, dates[-1])]
    for day in reversed(dates):
        found += date_rules.diagonal_rule(triangles, day)
        if yield_curve is not None:
            found += date_rules.curve_date_rule(yield_curve, day)
    findings = pl.concat(found).cast(FINDINGS)
    rules = pl.DataFrame(
        [
            {"source": source, "rule": name, "action": action_of(name, settings)}
            for source in files
            for name, rule in RULES.items()
            if source in rule.sources
        ]
    )
    counts = findings.group_by("source", "rule").agg(rows=pl.len().cast(pl.Int64))
    results = judge(
        rules.join(counts, on=["source", "rule"], how="left", maintain_order="left").fill_null(0)
    )
    names = pl.DataFrame(
        [(source, index, name) for source in files for index, name in enumerate(files[source])],
        schema={"source": pl.String, "index": pl.Int16, "file": pl.String},
        orient="row",
    )
    findings = (
        findings.with_columns(index=pl.col("file").fill_null(0))
        .drop("file")
        .join(names, on=["source", "index"], maintain_order="left")
        .join(
            results.select("source", "rule", "outcome"),
            on=["source", "rule"],
            maintain_order="left",
        )
        .select("source", "row", "rule", "message", "file", "outcome")
    )
    warned = results.filter(outcome="warned").select("source", "rule", "rows").rows()
    return Output(
        {
            "validation": results,
            "findings": findings,
            "rejected_rows": findings.filter(outcome="failed").drop("outcome"),
        },
        notes=[Note("warning", _summary(*result)) for result in warned],
        facts={"passed": results.filter(outcome="failed").is_empty()},
    )


def _summary(source: str, rule: str, rows: int) -> str:
    return f"{source}: rule '{rule}' ({RULES[rule].expects.lower()}) is broken {rows:,} time(s)."


def require_pass(validated: Step) -> None:
    if validated.facts["passed"]:
        return
    rejected = validated.table("rejected_rows").read()
    lines = []
    for (source, rule), rows in rejected.group_by("source", "rule", maintain_order=True):
        lines.append(f"{_summary(source, rule, rows.height)} {RULES[rule].remedy}.")
        for file, row, message in rows.select("file", "row", "message").head(SHOWN).rows():
            lines.append(f"  {file}{f', row {row}' if row else ''}: {message}")
    rules = ", ".join(rejected.select(pl.format("{} {}", "source", "rule")).to_series().unique())
    raise DataError(f"The data failed validation: {rules}.", "\n".join(lines))
