"""Expected claims and the technical premium of each policy."""

from datetime import date

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.inflation import PriceLevel
from quarterclose.actuarial.periods import years_after


def cost_level(
    policies: pl.DataFrame, pattern: pl.DataFrame, prices: PriceLevel, as_of: date
) -> Floats:
    """What turns a cost at valuation-date prices into the money a policy's claims will take.

    Accidents fall mid-term. `pattern` is in money, so each share is deflated from its own date.
    """
    mid_term = (
        years_after(pl.col("inception_date"), as_of) + years_after(pl.col("expiry_date"), as_of)
    ) / 2
    accidents, which = np.unique(policies.select(mid_term).to_series(), return_inverse=True)
    paid_at = accidents[:, None] + pattern["years"].to_numpy()
    return (1 / (pattern["share"].to_numpy() / prices.level(paid_at)).sum(axis=1))[which]


def technical_premium(expense_ratio: float, profit_margin: float, capital_charge: float) -> pl.Expr:
    """P = claims (1 + capital charge) + acquisition cost + (expenses + profit) P, undiscounted."""
    costs = pl.col("expected_claims") * (1 + capital_charge) + pl.col("acquisition_cost")
    return costs / (1 - expense_ratio - profit_margin)
