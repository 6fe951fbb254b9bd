"""Groups of contracts: a segment, an annual cohort and a profitability class [14-24]."""

import polars as pl

from quarterclose.actuarial.cover import CONTRACT

CONTRACTS = pl.Schema(
    {
        "policy_id": pl.String,
        "term_start": pl.Date,
        "group_id": pl.String,
        "cohort": pl.Int32,
        "profitability": pl.String,
        "initial_loss_ratio": pl.Float64,
    }
)


def unallocated_group(segment: str) -> str:
    """Holds claims that no known contract can carry. An accident year is not a cohort."""
    return f"{segment}/all"


def assign_groups(
    policies: pl.DataFrame,
    recognised: pl.DataFrame,
    segment: str,
    cost_rate: float,
    expenses: float,
) -> pl.DataFrame:
    """Class each new contract; those `recognised` at an earlier close keep their group [24].

    A contract is onerous when its expected claims x `cost_rate` (discounting and risk
    adjustment), expenses and acquisition cost exceed its premium [47]. With no expected
    claims it is presumed not to be [18].
    """
    premium, claims = pl.col("premium"), pl.col("expected_claims")
    outflows = claims * cost_rate + premium * expenses + pl.col("acquisition_cost")
    contracts = (
        policies.group_by(CONTRACT, maintain_order=True)
        .agg(pl.col("premium", "expected_claims", "acquisition_cost").sum())
        .with_columns(
            cohort=pl.col("term_start").dt.year(),
            profitability=pl.when(outflows > premium)
            .then(pl.lit("onerous"))
            .otherwise(pl.lit("remaining")),
            initial_loss_ratio=pl.when((premium > 0) & (claims > 0)).then(claims / premium),
        )
        .with_columns(group_id=pl.format("{}/{}/{}", pl.lit(segment), "cohort", "profitability"))
        .select(CONTRACTS.names())
    )
    kept = recognised.select(CONTRACTS.names()).join(contracts, on=CONTRACT, how="semi")
    return pl.concat([kept, contracts.join(kept, on=CONTRACT, how="anti")]).sort(CONTRACT)
