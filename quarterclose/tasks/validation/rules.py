"""The data rules. docs/validation.md lists them for users."""

from dataclasses import dataclass

import polars as pl

from quarterclose.errors import InputError, did_you_mean
from quarterclose.settings.validation import Action, Validation

FINDINGS = pl.Schema(
    {
        "source": pl.String,
        "file": pl.Int16,
        "row": pl.Int64,
        "rule": pl.String,
        "message": pl.String,
    }
)


@dataclass(frozen=True)
class Rule:
    sources: tuple[str, ...]
    expects: str
    remedy: str
    # The default comes first. A rule offers "warn" only if the close can use a row that breaks it.
    actions: tuple[Action, ...] = ("fail",)


EVERY = ("policies", "claims", "triangles", "yield_curve", "inflation")
RULES = {
    "types": Rule(EVERY, "Every value is of its column's type", "Correct the value"),
    "date_range": Rule(
        ("policies", "claims", "triangles"), "Dates and lags are plausible", "Correct the value"
    ),
    "date_order": Rule(("policies", "claims"), "Dates are in order", "Correct the dates"),
    "keys": Rule(EVERY, "Each key has one meaning", "Remove or correct the row"),
    "value_range": Rule(
        ("policies", "yield_curve", "inflation"), "Values are in range", "Correct the value"
    ),
    "currency": Rule(
        ("policies", "claims"), "Amounts are in the book's currency", "Convert the amounts"
    ),
    "no_policy": Rule(
        ("claims",), "A claim's policy is in the policies file", "Add the policy", ("fail", "warn")
    ),
    "no_segment": Rule(("claims",), "A claim has a segment", "Give the segment or the policy"),
    "diagonal": Rule(
        ("triangles",),
        "Each origin has a cell at the valuation date",
        "Add the diagonal, or close at a date that the triangles reach",
    ),
    "curve_date": Rule(
        ("yield_curve",), "There is a curve at the valuation date", "Add that date's curve"
    ),
    "stale_extract": Rule(
        ("claims",),
        "There is a transaction in the year to the valuation date",
        "Check --as-of and the extract",
        ("fail", "warn"),
    ),
}


def action_of(rule: str, settings: Validation) -> Action:
    chosen = settings.rules.get(rule)
    return chosen.action if chosen and chosen.action else RULES[rule].actions[0]


def check_settings(settings: Validation) -> None:
    for name in settings.rules:
        if name not in RULES:
            raise InputError(
                f"Unknown setting 'validation.rules.{name}'. {did_you_mean(name, RULES)}"
            )
        if (action := action_of(name, settings)) not in RULES[name].actions:
            raise InputError(
                f"validation.rules.{name}.action cannot be '{action}'. "
                f"Choose from: {', '.join(RULES[name].actions)}."
            )


def broken(
    source: str, rule: str, rows: pl.DataFrame, when: pl.Expr, message: str, *values: str | pl.Expr
) -> pl.DataFrame:
    """A finding for each row where `when` holds, with `values` put into the message."""
    shown = [
        (pl.col(value) if isinstance(value, str) else value).cast(pl.String).fill_null("blank")
        for value in values
    ]
    return rows.filter(when).select(
        source=pl.lit(source),
        file="file",
        row="row",
        rule=pl.lit(rule),
        message=pl.format(message, *shown),
    )


def finding(source: str, rule: str, message: str) -> pl.DataFrame:
    """A finding about a whole file."""
    return pl.DataFrame([(source, None, None, rule, message)], schema=FINDINGS, orient="row")
