"""Bornhuetter and Ferguson (1972), The Actuary and IBNR."""

import numpy as np

from quarterclose.actuarial.arrays import Floats, divide
from quarterclose.actuarial.reserving.chain_ladder import ChainLadder


def cape_cod_loss_ratio(fit: ChainLadder, premium: Floats) -> Floats:
    """Losses to date over the premium used up so far, for origins that have a premium."""
    rated = premium > 0
    losses = np.where(rated, fit.latest, 0.0).sum(axis=-1, keepdims=True)
    used_up = np.where(rated, premium * fit.developed, 0.0).sum(axis=-1, keepdims=True)
    return divide(losses, used_up)


def bornhuetter_ferguson(fit: ChainLadder, premium: Floats, loss_ratio: Floats | float) -> Floats:
    """U = C + (1 - share developed) x loss ratio x premium.

    An origin without a positive premium has no prior, so it keeps its chain-ladder ultimate.
    """
    return np.where(
        premium > 0, fit.latest + (1 - fit.developed) * loss_ratio * premium, fit.ultimate
    )
