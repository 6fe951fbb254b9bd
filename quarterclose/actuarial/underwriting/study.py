"""An underwriting study of one segment: models, indicators, risk groups and their results."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import divide
from quarterclose.actuarial.underwriting import grouping
from quarterclose.actuarial.underwriting.indicators import group_results, policy_indicators
from quarterclose.actuarial.underwriting.models import SCORES, Design, fit_amount
from quarterclose.actuarial.underwriting.options import Options

COLUMNS = [
    "exposure",
    "premium",
    "acquisition_cost",
    "expenses",
    "frequency",
    "severity",
    "expected_claims",
    "technical_premium",
    "claim_count",
    "incurred",
    "reserve",
]
TARGETS = {"modelled_reserve": "reserve", "modelled_premium": "technical_premium"}


@dataclass(frozen=True)
class Underwriting:
    """Three frames, whose columns and types are the same whatever the book.

    `indicators`: a row a policy, in order and with no id: the columns of `policy_indicators`, then
    threshold_group, quantile_group, equal_width_group and kmeans_group (1 is the lowest).
    `groups`: grouping (all, threshold, quantile, equal_width or kmeans), group, policies, the
    lowest and highest score, totals and ratios. An empty group has no row.
    `scores`: model, train_rows, test_rows, rounds, and the held-out mae, mse, rmse and
    baseline_rmse, which are null for a book too small to hold any policy out.
    """

    indicators: pl.DataFrame
    groups: pl.DataFrame
    scores: pl.DataFrame


def underwrite(
    policies: pl.DataFrame, factors: pl.DataFrame, inflation: float, options: Options | None = None
) -> Underwriting:
    """Study `policies`, which has `COLUMNS`; others are ignored, and a null counts as nil.

    `frequency` is per unit of exposure, `severity` is at valuation-date prices, and `inflation`
    is a yearly rate such as 0.03. Exposure, premium, costs and expected claims cover the same
    term. `factors` has the same rows, or no columns. The models see only it and the exposure,
    since every other column is part of a target or an outcome.
    """
    options = options or Options()
    book = policies.select(pl.col(COLUMNS).cast(pl.Float64))
    book = book.select(pl.when(pl.col(c).is_finite()).then(c).otherwise(0.0) for c in COLUMNS)
    design = Design.of(factors, book["exposure"].to_numpy().clip(0), options)
    scores = []
    for name, target in TARGETS.items():
        predicted, score = fit_amount(design, book[target].to_numpy(), options)
        book = book.with_columns(pl.Series(name, predicted))
        scores.append({"model": name.removeprefix("modelled_"), **score})

    indicators = policy_indicators(book, inflation, options)
    blended = indicators["blended_indicator"].to_numpy()
    unit = abs(divide(blended.sum(), len(blended))) if options.relative_thresholds else 1.0
    # Each paper groups by its own form of the indicator.
    indicators = indicators.with_columns(
        threshold_group=grouping.by_threshold(blended, unit * np.array(options.thresholds)),
        quantile_group=grouping.by_quantile(blended, options.quantile_groups),
        equal_width_group=grouping.by_equal_width(blended, options.equal_width_groups),
        kmeans_group=grouping.by_kmeans(
            indicators["summed_indicator"].to_numpy(), options.kmeans_groups
        ),
    )
    rows = book.select(COLUMNS).hstack(indicators)
    groups = pl.concat(
        group_results(
            rows,
            pl.lit(1, pl.Int64) if name == "all" else pl.col(f"{name}_group"),
            "summed_indicator" if name == "kmeans" else "blended_indicator",
            options,
        ).select(pl.lit(name).alias("grouping"), pl.all())
        for name in ("all", "threshold", "quantile", "equal_width", "kmeans")
    )
    return Underwriting(indicators, groups, pl.DataFrame(scores, SCORES))
