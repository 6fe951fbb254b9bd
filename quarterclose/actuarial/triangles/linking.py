"""Tie each claim to the contract that covered it."""

import polars as pl

TERMS = ["policy_id", "inception_date", "term_start", "segment"]
ACCIDENT = ["policy_id", "accident_date"]


def _links(claims: pl.DataFrame, policies: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """`term_start` and `policy_segment`, and the columns to join them on.

    Among renewals under one id, a claim belongs to the last term begun by its accident date,
    else to the first.
    """
    terms = policies.select(TERMS).rename({"segment": "policy_segment"}).drop_nulls()
    if terms["policy_id"].n_unique() == terms.height:
        return terms.drop("inception_date"), ["policy_id"]
    begun = pl.col("inception_date") <= pl.col("accident_date")
    days = pl.col("inception_date").cast(pl.Int64)
    links = (
        claims.select(ACCIDENT)
        .drop_nulls()
        .unique()
        .join(terms, on="policy_id")
        .sort(begun, pl.when(begun).then(days).otherwise(-days))
        .unique(ACCIDENT, keep="last")
    )
    return links.drop("inception_date"), ACCIDENT


def with_terms(movements: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """Give every movement the `term_start` of its claim's first."""
    firsts = movements.select(ACCIDENT).filter(movements["first"])
    links, key = _links(firsts, policies)
    terms = firsts.join(links, on=key, how="left", maintain_order="left")["term_start"]
    return movements.with_columns(terms.gather(movements["claim"] - 1))


def link_claims(claims: pl.DataFrame, policies: pl.DataFrame, whole_book: str) -> pl.DataFrame:
    """Add `term_start`, and fill a blank segment from the policy.

    If no claim names a segment and the policies have at most one, all are in it.
    """
    links, key = _links(claims, policies)
    claims = claims.join(links, on=key, how="left", maintain_order="left")
    segments = policies["segment"].drop_nulls().unique()
    default = None
    if claims["segment"].is_null().all():
        if len(segments) == 1:
            default = segments[0]
        elif claims["term_start"].is_null().all():
            default = whole_book
    return claims.with_columns(
        segment=pl.coalesce("segment", "policy_segment", pl.lit(default, pl.String))
    ).drop("policy_segment")
