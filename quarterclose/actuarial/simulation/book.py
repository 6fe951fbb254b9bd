"""A whole simulated book, as its insurer would know it at the end of 2025."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.simulation.claims import simulate_claims
from quarterclose.actuarial.simulation.life import simulate_life
from quarterclose.actuarial.simulation.market import LAST_DAY, inflation_index, yield_curves
from quarterclose.actuarial.simulation.policies import simulate_policies
from quarterclose.actuarial.simulation.portfolios import PORTFOLIOS

LIFE = "life"
TRUTH = ["true_claims", "true_severity"]


@dataclass(frozen=True)
class SimulatedBook:
    """`data` is what a close may read. `truth` is what only the simulator knows."""

    data: dict[str, pl.DataFrame]
    truth: dict[str, pl.DataFrame]


def simulate_book(segments: list[str], policies: int, seed: int) -> SimulatedBook:
    """Share `policies` among the named portfolios, each with a random stream of its own."""
    others = [segment for segment in segments if segment != LIFE]
    lives = policies // len(segments) if others else policies
    life = simulate_life(lives, seed) if LIFE in segments else {}
    if not others:
        return SimulatedBook(life | {"yield_curve": yield_curves()}, {})
    segments, policies = others, policies - lives * bool(life)
    written, run_offs = [], []
    for position, segment in enumerate(segments):
        rng = np.random.default_rng([seed, *segment.encode()])
        size = len(range(position, policies, len(segments)))
        written.append(simulate_policies(rng, segment, PORTFOLIOS[segment], size))
        run_offs.append(simulate_claims(rng, PORTFOLIOS[segment], written[-1]))
    book, run_off = pl.concat(written, how="diagonal"), pl.concat(run_offs)
    return SimulatedBook(
        data={
            "policies": book.drop(TRUTH),
            "claims": run_off.filter(pl.col("transaction_date") <= LAST_DAY),
            "yield_curve": yield_curves(),
            "inflation": inflation_index(),
            **life,
        },
        truth={"run_off": run_off, "risks": book.select("policy_id", *TRUTH)},
    )
