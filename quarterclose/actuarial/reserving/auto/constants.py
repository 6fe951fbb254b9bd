"""Every fitted constant. `benchmarks/reserving_constants.py` refits them. All are positive."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Development. The weight that a diagonal keeps for each year of its age.
    paid_memory: float = 0.809
    incurred_memory: float = 0.62
    # How far a segment's rates stray from its line's, as a share of the usual movement.
    paid_variety: float = 0.334
    incurred_variety: float = 0.35
    # The years of development over which that difference persists.
    persistence: float = 3.2
    # The share of past releases or strengthening of booked reserves that is expected again.
    booked_repeat: float = 0.468

    # Expected losses. How far the loss ratio drifts, and one origin's own departure from it.
    drift: float = 0.179
    origin_variety: float = 0.0953
    # Multiplies the chain ladder's variance, where it is evidence of the loss ratio.
    level_noise: float = 2.47

    # Weights before the evidence, against 1 for the paid chain ladder.
    paid_cape_cod: float = 1.03
    incurred_chain_ladder: float = 0.931
    incurred_cape_cod: float = 1.28
    case_run_off: float = 1.56
    booked_run_off: float = 1.26
    # A weight falls as this power of the method's variance on past diagonals.
    evidence: float = 0.345
    # How fast a weight falls with the method's distance from the others.
    consensus: float = 1.01

    # Variance: the multiples of each source that `spread` adds up.
    process: float = 0.299
    shift: float = 0.233
    # The further shift of a book that has no case reserves to give warning of it.
    unseen_shift: float = 0.734
    disagreement: float = 1.7
    # Shape: the weight of the tails, and the lean to the right of a very uncertain reserve.
    tails: float = 0.771
    skew: float = 1.36


FITTED = Constants()
