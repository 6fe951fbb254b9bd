"""The confidence level [119] and yield curves [120], as proportions, and sensitivities [128]."""

import polars as pl

from quarterclose.actuarial.ifrs17.disclosures.table import cells

# They hold for the whole book, so they have no side or portfolio.
WHOLE_BOOK = {"side": pl.lit(None), "portfolio": pl.lit(None)}


def confidence_levels(by_segment: pl.DataFrame, entity: pl.DataFrame | None) -> pl.DataFrame:
    """Each segment's level, then the entity's, which allows for diversification."""
    parts = [by_segment.with_columns(block=pl.lit("segment"), line="segment")]
    if entity is not None:
        parts.append(entity.with_columns(block=pl.lit("entity"), line=pl.lit("entity")))
    level = {"column": pl.lit("confidence_level"), "amount": pl.col("confidence_level")}
    return cells(
        "119",
        *(
            part.drop_nulls("confidence_level").with_columns(**WHOLE_BOOK, **level)
            for part in parts
        ),
    )


def yield_curves(points: pl.DataFrame) -> pl.DataFrame:
    """A block a segment, and a line a maturity in years."""
    return cells(
        "120",
        points.unique(["segment", "maturity"], keep="first", maintain_order=True).with_columns(
            **WHOLE_BOOK,
            block="segment",
            line=pl.col("maturity").round(4).cast(pl.String).str.strip_suffix(".0"),
            column=pl.lit("rate"),
            amount="rate",
        ),
    )


def sensitivities(scenarios: pl.DataFrame) -> pl.DataFrame:
    """A block a scenario and a line a figure, before and after reinsurance [128(a)(i)]."""
    whole = scenarios.filter(pl.col("segment").is_null(), pl.col("scenario") != "base")
    return cells(
        "128",
        whole.with_columns(
            side=pl.col("basis").replace("gross", "issued"),
            portfolio=None,
            block="scenario",
            line="figure",
            column=pl.lit("change"),
            amount="change",
        ),
    )
