"""The actuary's choices, in terms of one triangle's rows and columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.reserving.projection import Assumptions


@dataclass(frozen=True)
class Choices:
    assumptions: Assumptions
    # Each method's weight by origin; an origin's weights add to one.
    weights: Mapping[str, Floats]
    # Methods to show beside the selection, where the data allows.
    compare: list[str] = field(default_factory=list)
    # The method whose distribution is used. None follows the selection.
    uncertainty: str | None = None
    # Ultimates set outright, by row.
    ultimates: Mapping[int, float] = field(default_factory=dict)
    # Whether those come from the prior loss ratio, because nothing is paid yet.
    on_prior: bool = False
    # Whether the tail is the `case_tail` of the whole triangle.
    tail_from_case_reserves: bool = False


def case_tail(paid: Floats, incurred: Floats) -> float | None:
    """Incurred over paid at the last lag: what is still reserved there will be paid."""
    both = ~np.isnan(paid + incurred)
    return float(incurred[both].sum() / paid[both].sum()) if paid[both].sum() > 0 else None
