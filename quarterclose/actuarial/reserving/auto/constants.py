"""Every fitted constant. `benchmarks/reserving_constants.py` refits them. All are positive."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Development. The weight that a diagonal keeps for each year of its age.
    paid_memory: float = 0.744
    incurred_memory: float = 0.642
    # How far a segment's rates stray from its line's, as a share of the usual movement.
    paid_variety: float = 0.354
    incurred_variety: float = 0.379
    # The years of development over which that difference persists.
    persistence: float = 2.63
    # The share of past releases or strengthening of booked reserves that is expected again.
    booked_repeat: float = 0.464

    # Expected losses. How far the loss ratio drifts, and one origin's own departure from it.
    drift: float = 0.163
    origin_variety: float = 0.0931
    # Multiplies the chain ladder's variance, where it is evidence of the loss ratio.
    level_noise: float = 2.43

    # Weights before the evidence, against 1 for the paid chain ladder.
    paid_cape_cod: float = 1.1
    incurred_chain_ladder: float = 0.85
    incurred_cape_cod: float = 1.13
    case_run_off: float = 1.72
    booked_run_off: float = 1.4
    # A weight falls as this power of the method's variance on past diagonals.
    evidence: float = 0.287
    # How fast a weight falls with the method's distance from the others.
    consensus: float = 0.904

    # Variance: the multiples of each source that `spread` adds up.
    process: float = 0.0454
    shift: float = 0.226
    # The further shift of a book that has no case reserves to give warning of it.
    unseen_shift: float = 0.602
    disagreement: float = 1.52
    # What is left of the variance of a segment that has many peers.
    pooled: float = 0.897
    # Shape: the weight of the tails, and the lean to the right of a very uncertain reserve.
    tails: float = 0.691
    skew: float = 1.36


FITTED = Constants()
