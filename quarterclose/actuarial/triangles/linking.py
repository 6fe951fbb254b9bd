"""Tie each claim to the contract that covered it."""

import polars as pl


def link_claims(claims: pl.DataFrame, policies: pl.DataFrame, whole_book: str) -> pl.DataFrame:
    """Add `term_start`, and fill a blank segment from the policy.

    Among renewals under one id, a claim belongs to the last term begun by its accident date,
    else to the first. If no claim names a segment and the policies have at most one, all are in it.
    """
    terms = policies.select(
        "policy_id", "inception_date", "term_start", policy_segment="segment"
    ).drop_nulls()
    accidents = claims.select("policy_id", "accident_date").drop_nulls().unique()
    begun = pl.col("inception_date") <= pl.col("accident_date")
    days = pl.col("inception_date").cast(pl.Int64)
    links = (
        accidents.join(terms, on="policy_id")
        .sort(begun, pl.when(begun).then(days).otherwise(-days))
        .unique(["policy_id", "accident_date"], keep="last")
        .drop("inception_date")
    )
    segments = policies["segment"].drop_nulls().unique()
    default = None
    if claims["segment"].is_null().all():
        if len(segments) == 1:
            default = segments[0]
        elif links.is_empty():
            default = whole_book
    return (
        claims.join(links, on=["policy_id", "accident_date"], how="left", maintain_order="left")
        .with_columns(segment=pl.coalesce("segment", "policy_segment", pl.lit(default, pl.String)))
        .drop("policy_segment")
    )
