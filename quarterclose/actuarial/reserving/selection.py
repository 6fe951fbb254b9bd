"""Run every method that a triangle supports, and select one."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.reserving.bornhuetter_ferguson import (
    bornhuetter_ferguson,
    cape_cod_loss_ratio,
)
from quarterclose.actuarial.reserving.chain_ladder import ChainLadder, chain_ladder, link_pairs
from quarterclose.actuarial.reserving.mack import Mack, mack
from quarterclose.actuarial.triangles.triangle import Triangle, latest
from quarterclose.errors import InputError, listing

PLAUSIBLE_LOSS_RATIO = (0.1, 2.0)


@dataclass(frozen=True)
class Estimate:
    """One segment's ultimates by method, with the fit behind them."""

    triangle: Triangle
    fit: ChainLadder
    errors: Mack
    ultimates: dict[str, Floats]
    selected: str
    prior_loss_ratio: float | None
    warnings: list[str]

    @property
    def paid(self) -> Floats:
        return latest(self.triangle.paid)

    @property
    def reserve(self) -> Floats:
        return self.ultimates[self.selected] - self.paid

    @property
    def std_error(self) -> Floats:
        return self.errors.std_error * self._scale

    @property
    def total_std_error(self) -> float:
        return float(self.errors.total_std_error) * self._scale

    @property
    def _scale(self) -> float:
        """The selected reserve borrows Mack's coefficient of variation."""
        selected, own = self.reserve.sum(), (self.fit.ultimate - self.paid).sum()
        return float(selected / own) if selected > 0 and own > 0 else 1.0

    def by_method(self) -> pl.DataFrame:
        errors = {"mack": self.errors.std_error, self.selected: self.std_error}
        return pl.concat(
            pl.DataFrame(
                {
                    "origin": self.triangle.origins,
                    "method": method,
                    "selected": method == self.selected,
                    "paid": self.paid,
                    "ultimate": ultimate,
                    "reserve": ultimate - self.paid,
                    "std_error": errors.get(method, np.full(len(ultimate), np.nan)),
                },
                nan_to_null=True,
            )
            for method, ultimate in self.ultimates.items()
        )


def estimate(triangle: Triangle, method: str, basis: str, loss_ratio: float | None) -> Estimate:
    """`auto` selects Bornhuetter-Ferguson where there is premium, else the chain ladder."""
    values: Floats = getattr(triangle, basis)
    for name, cells in {"paid": triangle.paid, basis: values}.items():
        if missing := _origins(triangle, np.isnan(latest(cells))):
            raise InputError(
                f"There are no {name} amounts for origin {missing}. Supply them"
                + (", or set reserving.basis to 'paid'." if name != "paid" else ".")
            )
    fit = chain_ladder(values)
    errors = mack(values, fit)
    ultimates = {"chain_ladder": fit.ultimate, "mack": fit.ultimate}
    has_premium = bool((triangle.premium > 0).any())
    if method == "auto":
        method = "bornhuetter_ferguson" if has_premium else "chain_ladder"
    if has_premium:
        if loss_ratio is None:
            loss_ratio = cape_cod_loss_ratio(fit, triangle.premium).item()
        ultimates["bornhuetter_ferguson"] = bornhuetter_ferguson(fit, triangle.premium, loss_ratio)
    elif method == "bornhuetter_ferguson":
        raise InputError(
            "Bornhuetter-Ferguson needs earned premium. Add policies or a premium column to "
            "the triangles, or choose chain_ladder."
        )
    warnings = _fit_warnings(values, fit, errors)
    if method == "bornhuetter_ferguson" and loss_ratio is not None:
        warnings += _prior_warnings(triangle, fit, loss_ratio)
    elif empty := _origins(triangle, (fit.latest == 0) & (fit.developed < 0.95)):
        warnings.append(
            f"Origin {empty} has no {basis} amount yet, so the chain ladder projects nothing."
        )
    return Estimate(triangle, fit, errors, ultimates, method, loss_ratio, warnings)


def _origins(triangle: Triangle, chosen: np.ndarray) -> str:
    return listing(np.array(triangle.origins)[chosen])


def _fit_warnings(values: Floats, fit: ChainLadder, errors: Mack) -> list[str]:
    warnings = []
    if values.shape[-1] == 1:
        warnings.append("The triangle has one lag, so no development can be projected.")
    elif not errors.measured:
        warnings.append("No lag has two link ratios, so the standard error is taken as nil.")
    unobserved = np.isnan(values[:, :-1] + values[:, 1:]).all(axis=0)
    from_nothing = (fit.volume == 0) & link_pairs(values)[1].any(axis=0)
    if (assumed := (unobserved | from_nothing) & fit.ahead.any(axis=0)).any():
        lags = listing(np.flatnonzero(assumed) + 1)
        warnings.append(f"The factor from lag {lags} has no volume to measure, and is taken as 1.")
    if (fit.factors <= 0).any():
        lags = listing(np.flatnonzero(fit.factors <= 0) + 1)
        warnings.append(f"The factor from lag {lags} is not positive; review the projection.")
    if fit.factors.size and fit.factors[-1] > 1.01:
        warnings.append(
            f"The last factor is {fit.factors[-1]:.3f}, yet no development is assumed after it."
        )
    return warnings


def _prior_warnings(triangle: Triangle, fit: ChainLadder, loss_ratio: float) -> list[str]:
    warnings = []
    if unrated := _origins(triangle, ~(triangle.premium > 0) & (fit.ultimate != fit.latest)):
        warnings.append(f"Origin {unrated} has no positive premium, so it uses the chain ladder.")
    if not PLAUSIBLE_LOSS_RATIO[0] <= loss_ratio <= PLAUSIBLE_LOSS_RATIO[1]:
        warnings.append(
            f"The prior loss ratio is {loss_ratio:.0%}. Check that premium and claims cover the "
            "same business in the same units."
        )
    return warnings
