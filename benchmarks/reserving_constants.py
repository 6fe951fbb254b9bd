"""Refit the constants of `auto`: once without each fold of companies, then on all of them.

python benchmarks/reserving_constants.py

Writes the folds' constants to reserving_folds.json, which reserving_accuracy.py scores, and
prints the constants fitted on all companies, for actuarial/reserving/auto/constants.py.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from reserving_squares import FOLDS, Squares, load
from scipy.optimize import least_squares, minimize
from scipy.stats import cauchy, cramervonmises, norm

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.reserving.auto import one_off, spread
from quarterclose.actuarial.reserving.auto.blend import Blend, blend
from quarterclose.actuarial.reserving.auto.constants import Constants
from quarterclose.actuarial.reserving.auto.line import Line, gather
from quarterclose.actuarial.reserving.auto.methods import project
from quarterclose.actuarial.reserving.auto.one_off import OneOffs, set_apart

FOLD_FILE = Path(__file__).with_name("reserving_folds.json")
# Round guesses. Every fit starts from them and is pulled toward them.
ESTIMATE = {
    "paid_memory": 0.8,
    "incurred_memory": 0.8,
    "paid_variety": 0.3,
    "incurred_variety": 0.3,
    "persistence": 3.0,
    "booked_repeat": 0.5,
    "drift": 0.15,
    "origin_variety": 0.1,
    "level_noise": 2.0,
    "paid_cape_cod": 1.0,
    "incurred_chain_ladder": 1.0,
    "incurred_cape_cod": 1.0,
    "case_run_off": 1.0,
    "booked_run_off": 1.0,
    "evidence": 0.5,
    "consensus": 0.5,
}
SPREAD = {
    "process": 0.3,
    "shift": 0.3,
    "unseen_shift": 0.3,
    "disagreement": 1.0,
    "tails": 0.7,
    "skew": 0.5,
}
SHARES = ("paid_memory", "incurred_memory", "booked_repeat")
GUESS = Constants(**ESTIMATE, **SPREAD)
PULL = 2.0
# The share of outcomes taken as freaks that no shape should chase; the weight on even percentiles.
FREAKS, EVENNESS = 0.02, 10.0


@dataclass(frozen=True)
class Case:
    """A line's squares, with the reserve that each turned out to need."""

    apart: OneOffs
    needed: Floats
    fold: np.ndarray
    usable: np.ndarray
    setting: int

    @property
    def line(self) -> Line:
        return self.apart.ordinary

    def blend(self, constants: Constants) -> Blend:
        return blend(project(self.line, constants), constants)

    def reserve(self, constants: Constants) -> Floats:
        """Each square's payments up to the last column."""
        blended = self.blend(constants)
        ordinary = self.apart.loaded(blended.reserve)
        large = self.apart.open + self.apart.uncounted(blended, ordinary)
        return (ordinary + large * blended.paid_by_end).sum(axis=-1)


def cases(squares: Squares, pooled: bool, setting: int) -> Iterator[Case]:
    groups = [squares.line == name for name in np.unique(squares.line)]
    for chosen in groups if pooled else [squares.usable]:
        triangles = [squares.triangles[index] for index in np.flatnonzero(chosen)]
        line = gather(triangles, [None] * len(triangles))
        if not pooled:
            # A leading axis keeps the segments apart.
            shared = ("origin_month", "ages", "months", "lag_months")
            arrays = {
                name: each[:, None] for name, each in vars(line).items() if name not in shared
            }
            line = replace(line, **arrays)
        needed = squares.outcome - squares.paid
        facts = needed[chosen], squares.fold[chosen], squares.usable[chosen]
        yield Case(set_apart(line), *facts, setting)


def training() -> list[Case]:
    """Two valuation dates, and books with more and less data, so that no one setting rules."""
    late, early = load(10), load(7)
    paid_only = late.without("booked_incurred", "incurred")
    settings = [
        (late, True),
        (late.without("booked_incurred"), False),
        (early.without("booked_incurred"), True),
        (early, False),
        (paid_only, True),
        (paid_only, False),
    ]
    return [case for index, each in enumerate(settings) for case in cases(*each, index)]


def moved(constants: Constants, guess: dict[str, float], steps: Floats) -> Constants:
    """The guesses, each scaled by exp(step); for a share, it is the odds that are scaled."""
    values = {}
    for (name, value), scale in zip(guess.items(), np.exp(steps), strict=True):
        values[name] = value * scale / (1 - value + value * scale if name in SHARES else 1)
    return replace(constants, **values)


def fit(all_cases: list[Case], held_out: int | None) -> Constants:
    keep = np.concatenate([case.usable & (case.fold != held_out) for case in all_cases])

    def joined(parts: list[Floats]) -> Floats:
        return np.concatenate([part.ravel() for part in parts])[keep]

    def reserves(constants: Constants) -> Floats:
        return joined([case.reserve(constants) for case in all_cases])

    def sources(constants: Constants) -> dict[str, Floats]:
        each = [spread.sources(case.line, case.blend(constants)) for case in all_cases]
        return {name: joined([one[name][..., -1] for one in each]) for name in each[0]}

    needed = joined([case.needed for case in all_cases])
    setting = joined([np.full(case.needed.shape, case.setting) for case in all_cases])
    loading = joined([case.apart.loading for case in all_cases])
    of_one_offs = joined([one_off.std_errors(case.apart.open)[..., -1] for case in all_cases])

    def std_errors(variances: dict[str, Floats], constants: Constants) -> Floats:
        ordinary = spread.std_errors(variances, constants) * (1 + loading)
        # A square whose only claim was set apart has no spread. The data are in whole thousands.
        return np.hypot(ordinary, of_one_offs).clip(min=0.5)

    scale = std_errors(sources(GUESS), GUESS)

    def misses(steps: Floats) -> Floats:
        """Their squares are close to absolute errors, so that no wild square decides."""
        error = (reserves(moved(GUESS, ESTIMATE, steps)) - needed) / scale
        return np.append(error / (0.1 + error**2) ** 0.25, PULL * steps)

    steps = least_squares(misses, np.zeros(len(ESTIMATE)), max_nfev=6, ftol=1e-3).x
    constants = moved(GUESS, ESTIMATE, steps)
    reserve, variances = reserves(constants), sources(constants)

    def surprise(steps: Floats) -> float:
        """The outcomes' negative log-likelihood, plus their percentiles' Cramer-von Mises."""
        trial = moved(constants, SPREAD, steps)
        error = std_errors(variances, trial)
        lean, growth = spread.lean(reserve, error, trial), np.exp(trial.tails**2)
        deviation = np.sqrt((growth - 1) * (growth * np.cosh(2 * lean) + 1) / 2)
        shape = (needed - reserve) / error * deviation + np.sqrt(growth) * np.sinh(lean)
        normal = (np.arcsinh(shape) - lean) / trial.tails
        slope = deviation / (error * trial.tails * np.hypot(1, shape))
        freak = cauchy.logpdf(needed, reserve, 3 * scale) + np.log(FREAKS)
        likelihood = np.logaddexp(norm.logpdf(normal) + np.log(slope), freak).sum()
        uneven = sum(
            cramervonmises(normal[setting == each], "norm").statistic for each in np.unique(setting)
        )
        return float(EVENNESS * uneven - likelihood + PULL**2 * steps @ steps / 2)

    best = minimize(surprise, np.zeros(len(SPREAD)), bounds=[(-3, 1)] * len(SPREAD))
    fitted = asdict(moved(constants, SPREAD, best.x))
    return Constants(**{name: float(f"{value:.3g}") for name, value in fitted.items()})


def main() -> None:
    all_cases = training()
    folds = [asdict(fit(all_cases, fold)) for fold in range(FOLDS)]
    FOLD_FILE.write_text(json.dumps(folds, indent=2) + "\n")
    print(fit(all_cases, None))


if __name__ == "__main__":
    main()
