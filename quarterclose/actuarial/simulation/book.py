"""A whole simulated book, as its insurer would know it at the end of 2025."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from quarterclose.actuarial.simulation.claims import simulate_claims
from quarterclose.actuarial.simulation.life import simulate_life
from quarterclose.actuarial.simulation.market import LAST_DAY, inflation_index, yield_curves
from quarterclose.actuarial.simulation.policies import simulate_policies
from quarterclose.actuarial.simulation.portfolios import PORTFOLIOS, Portfolio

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
    sizes = [len(range(position, policies, len(segments))) for position in range(len(segments))]
    portfolios = {segment: PORTFOLIOS[segment] for segment in segments}
    book, run_off = simulate_segments(portfolios, sizes, seed)
    return split_at_last_day(book, run_off, {"yield_curve": yield_curves(), **life})


def simulate_segments(
    portfolios: dict[str, Portfolio], sizes: list[int], seed: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Every segment's policies, and the full run-off of their claims."""
    written, run_offs = [], []
    for (segment, portfolio), size in zip(portfolios.items(), sizes, strict=True):
        rng = np.random.default_rng([seed, *segment.encode()])
        written.append(simulate_policies(rng, segment, portfolio, size))
        run_offs.append(simulate_claims(rng, portfolio, written[-1]))
    return pl.concat(written, how="diagonal"), pl.concat(run_offs)


def split_at_last_day(
    book: pl.DataFrame, run_off: pl.DataFrame, other_data: dict[str, pl.DataFrame]
) -> SimulatedBook:
    """Keep from the data whatever the insurer could not yet know."""
    return SimulatedBook(
        data={
            "policies": book.drop(TRUTH),
            "claims": run_off.filter(pl.col("transaction_date") <= LAST_DAY),
            "inflation": inflation_index(),
            **other_data,
        },
        truth={"run_off": run_off, "risks": book.select("policy_id", *TRUTH)},
    )
