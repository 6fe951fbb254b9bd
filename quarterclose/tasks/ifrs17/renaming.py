"""Segments that have a new name since the last close, and its tables under those names."""

from collections.abc import Mapping

import polars as pl

from quarterclose.errors import InputError, did_you_mean
from quarterclose.warehouse.store import Note

MONTH = ["source", "origin_month", "month"]
# The columns that may hold a group's id, which starts with its segment.
GROUP_COLUMNS = ["group_id", "gross", "curve_key", "key"]


def find_renames(
    before: pl.DataFrame,
    now: pl.DataFrame,
    closed: list[str],
    segments: list[str],
    stated: Mapping[str, str],
) -> dict[str, str]:
    """Each new name by its old one, from the `stated` ones and the two extracts' activity.

    A segment that is new since the `closed` ones is taken for one that has gone if most of their
    months agree in rows and amount, and neither has another such match.
    """
    gone = set(closed) - set(segments)
    for old in sorted(gone & set(before["segment"]) & set(stated)):
        if stated[old] not in segments:
            raise InputError(
                f"ledger.renamed_segments.{old}: the data has no segment '{stated[old]}'. "
                + did_you_mean(stated[old], segments)
            )
    new, targets = set(segments) - set(closed), [stated[old] for old in gone & set(stated)]
    # Segments that are merged keep their own groups, and their records move as catch-ups.
    renames = {
        old: name
        for old, name in stated.items()
        if old in gone and name in new and targets.count(name) == 1
    }
    left, right = (
        rows.filter(pl.col("segment").is_in(list(names))).with_columns(
            pl.col("amount").round(2), months=pl.len().over("segment")
        )
        for rows, names in ((before, gone - set(stated)), (now, new - set(targets)))
    )
    matches = (
        left.join(right, on=[*MONTH, "rows", "amount"])
        .group_by("segment", "segment_right")
        .agg(agrees=2 * pl.len() > pl.min_horizontal("months", "months_right").first())
        .filter("agrees")
        .filter(pl.col("segment").is_unique(), pl.col("segment_right").is_unique())
    )
    return dict(sorted([*renames.items(), *matches.select("segment", "segment_right").rows()]))


def renamed_portfolios(
    groups: pl.DataFrame, renames: Mapping[str, str], portfolios: Mapping[str, str]
) -> dict[str, str]:
    """A portfolio that bore its one segment's old name takes the one in `portfolios`."""
    return {
        old: portfolios[new]
        for old, new in renames.items()
        if set(groups.filter(portfolio=old)["segment"]) == {old}
    }


def under_new_names(
    table: pl.DataFrame, renames: Mapping[str, str], portfolios: Mapping[str, str]
) -> pl.DataFrame:
    if portfolios and "portfolio" in table.columns:
        table = table.with_columns(pl.col("portfolio").replace(portfolios))
    if not renames or "segment" not in table.columns:
        return table
    texts = [name for name in GROUP_COLUMNS if table.schema.get(name) == pl.String]
    for old, new in renames.items():
        table = table.with_columns(
            pl.when(pl.col(name).str.starts_with(f"{old}/"), segment=old)
            .then(pl.lit(new) + pl.col(name).str.strip_prefix(old))
            .otherwise(name)
            .alias(name)
            for name in texts
        )
    return table.with_columns(pl.col("segment").replace(renames))


def rename_notes(renames: Mapping[str, str], stated: Mapping[str, str]) -> list[Note]:
    notes = []
    for old, new in renames.items():
        reason = (
            "as ledger.renamed_segments says"
            if old in stated
            else "as their past records agree (if it is not, list it in ledger.purged_segments)"
        )
        message = (
            f"Segment {old} is now named {new}, {reason}. Its groups and balances carry over "
            "under that name."
        )
        notes.append(Note("warning", message))
    return notes
