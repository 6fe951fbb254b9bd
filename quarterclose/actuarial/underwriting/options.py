"""The choices of an underwriting study."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """Defaults follow Mahohoho and others (2025) and Mahohoho (2024), where they give one."""

    # The reserve's weight in the blended indicator; the premium takes the rest.
    reserve_weight: float = 0.6
    # The papers give no thresholds. Ours are multiples of the mean blended indicator, or
    # amounts of money where `relative_thresholds` is off.
    thresholds: tuple[float, ...] = (0.75, 1.5)
    relative_thresholds: bool = True
    quantile_groups: int = 3
    equal_width_groups: int = 4
    kmeans_groups: int = 5
    risk_margin: float = 0.05
    cost_of_capital: float = 0.05
    test_share: float = 0.2
    rounds: int = 100
    # A larger book is sampled to this many policies, to fit and test on.
    most_rows: int = 100_000
    seed: int = 0
