"""Cox regression: the lapse hazard is h0(t) exp(x'b), and b maximises the partial likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.lapses.survival import at_risk, risk_spans
from quarterclose.errors import InputError, did_you_mean

Ties = Literal["efron", "breslow"]
MOST_LEVELS, MOST_STEPS = 100, 40


@dataclass(frozen=True)
class Cox:
    terms: pl.DataFrame
    log_partial_likelihood: float


def cox(policies: pl.DataFrame, factors: pl.DataFrame, ties: Ties, base: Mapping[str, str]) -> Cox:
    """A number enters as it is, and a category against its `base` level, else its commonest."""
    from scipy.stats import norm

    terms = [
        term
        for factor in factors.iter_columns()
        for term in _terms(factor, policies["lapsed"], base.get(factor.name))
    ]
    names, bases, columns = zip(*terms, strict=True)
    design = np.column_stack(columns)
    scale = design.std(axis=0)
    design = (design - design.mean(axis=0)) / scale
    if np.linalg.matrix_rank(design.T @ design, rtol=1e-10) < len(names):
        raise InputError("One of --factors is fixed by the others. Remove it.")
    coefficients, likelihood, information = _maximise(_Likelihood(policies, design, ties))
    coefficients, errors = (
        coefficients / scale,
        np.sqrt(np.diag(np.linalg.inv(information))) / scale,
    )
    margin = norm.ppf(0.975) * errors
    table = pl.DataFrame(
        {
            "term": names,
            "base": pl.Series(bases, dtype=pl.String),
            "coefficient": coefficients,
            "std_error": errors,
            "p_value": 2 * norm.sf(np.abs(coefficients / errors)),
            "hazard_ratio": pl.Series(coefficients).exp(),
            "lower_95": pl.Series(coefficients - margin).exp(),
            "upper_95": pl.Series(coefficients + margin).exp(),
        }
    )
    return Cox(table, likelihood)


def _terms(
    factor: pl.Series, lapsed: pl.Series, base: str | None
) -> list[tuple[str, str | None, Floats]]:
    name = factor.name
    if factor.n_unique() == 1:
        raise InputError(f"{name} is the same for every policy. Remove it from --factors.")
    if factor.dtype.is_numeric():
        if base is not None:
            raise InputError(f"--base names {name}, which is a number. Add it to --categorical.")
        return [(name, None, factor.to_numpy())]
    counts = factor.alias("level").value_counts().sort("count", "level", descending=[True, False])
    levels = counts["level"].to_list()
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"{name} has {len(levels):,} levels, over the limit of {MOST_LEVELS}. Group them."
        )
    if base is not None and base not in levels:
        raise InputError(f"--base: {name} has no level '{base}'. {did_you_mean(base, levels)}")
    if never := set(levels) - set(factor.filter(lapsed).unique()):
        raise InputError(
            f"No policy with {name} '{min(never)}' lapsed, so its effect cannot be estimated. "
            "Merge that level with another."
        )
    base = base or levels[0]
    return [
        (f"{name}={level}", base, (factor == level).to_numpy().astype(float))
        for level in sorted(levels)
        if level != base
    ]


class _Likelihood:
    """Each lapse adds x'b - log(sum of exp(x'b) over those at risk).

    For the l-th of d tied lapses (from 0), Efron (1977) takes l / d of the tied policies' weight
    out of that sum. Breslow (1974) takes none.
    """

    def __init__(self, policies: pl.DataFrame, design: Floats, ties: Ties) -> None:
        self.design, self.lapsed = design, policies["lapsed"].to_numpy()
        times, self.time, tied = np.unique(
            policies["duration"].to_numpy()[self.lapsed], return_inverse=True, return_counts=True
        )
        self.times, self.spans = len(times), risk_spans(policies, times)
        rank = (
            pl.Series(self.time).rank("ordinal").to_numpy() - 1 - (tied.cumsum() - tied)[self.time]
        )
        self.share = rank / tied[self.time] if ties == "efron" else np.zeros(len(rank))

    def _sum(self, weights: Floats) -> Floats:
        tied = np.bincount(self.time, weights[self.lapsed])
        return at_risk(self.spans, weights, self.times)[self.time] - self.share * tied[self.time]

    def __call__(self, coefficients: Floats) -> tuple[float, Floats, Floats]:
        """The log likelihood, its gradient and the observed information."""
        score = self.design @ coefficients
        risk = np.exp(score)
        total = self._sum(risk)
        means = np.column_stack([self._sum(risk * each) / total for each in self.design.T])
        baseline = np.r_[0.0, np.bincount(self.time, 1 / total).cumsum()]
        hazard = baseline[self.spans[1]] - baseline[self.spans[0]]
        hazard[self.lapsed] -= np.bincount(self.time, self.share / total)[self.time]
        expected = risk * hazard
        return (
            float(score[self.lapsed].sum() - np.log(total).sum()),
            self.design.T @ (self.lapsed - expected),
            (self.design.T * expected) @ self.design - means.T @ means,
        )


def _maximise(likelihood: _Likelihood) -> tuple[Floats, float, Floats]:
    """Newton's method, halving any step that does worse."""
    coefficients = np.zeros(likelihood.design.shape[1])
    value, gradient, information = likelihood(coefficients)
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            # The likelihood flattens when a coefficient runs off to infinity.
            if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] < 1e-6:
                break
            step = np.linalg.solve(information, gradient)
            if np.abs(step).max() < 1e-9:
                return coefficients, value, information
            for _ in range(MOST_STEPS):
                trial = likelihood(coefficients + step)
                if np.isfinite(trial[0]) and trial[0] >= value - 1e-12 * abs(value):
                    break
                step /= 2
            coefficients, (value, gradient, information) = coefficients + step, trial
    raise InputError(
        "The Cox regression does not converge: some of --factors tell exactly which policies "
        "lapse first. Remove any that is known only at exit."
    )
