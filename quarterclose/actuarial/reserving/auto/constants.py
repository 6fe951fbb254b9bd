"""Every fitted constant. `benchmarks/reserving_constants.py` refits them. All are positive."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Development. The weight that a diagonal keeps for each year of its age.
    paid_memory: float = 0.8
    incurred_memory: float = 0.8
    # How far a segment's rates stray from its line's, as a share of the usual movement.
    paid_variety: float = 0.3
    incurred_variety: float = 0.3
    # The years of development over which that difference persists.
    persistence: float = 3.0
    # The share of past releases or strengthening of booked reserves that is expected again.
    booked_repeat: float = 0.5

    # Expected losses. How far the loss ratio drifts, and one origin's own departure from it.
    drift: float = 0.15
    origin_variety: float = 0.1
    # Multiplies the chain ladder's variance, where it is evidence of the loss ratio.
    level_noise: float = 2.0

    # Weights before the evidence, against 1 for the paid chain ladder.
    paid_cape_cod: float = 1.0
    incurred_chain_ladder: float = 1.0
    incurred_cape_cod: float = 1.0
    case_run_off: float = 1.0
    booked_run_off: float = 1.0
    # A weight falls as this power of the method's variance on past diagonals.
    evidence: float = 0.5
    # How fast a weight falls with the method's distance from the others.
    consensus: float = 0.5

    # Variance: the multiples of each source that `spread` adds up.
    process: float = 0.5
    paid_process: float = 0.5
    estimation: float = 0.5
    disagreement: float = 0.5
    systemic: float = 0.01
    # The extra variance of a segment that has no peers.
    alone: float = 0.3
    # Shape: the weight of the tails, and the lean to the right of a very uncertain reserve.
    tails: float = 0.7
    skew: float = 0.5


FITTED = Constants()
