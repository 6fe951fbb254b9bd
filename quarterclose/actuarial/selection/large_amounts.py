"""What the amounts that `auto` sets apart mean for the rest of a close."""

from collections.abc import Iterator

import numpy as np

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.selection.choices import Choices
from quarterclose.actuarial.selection.estimate import Estimate
from quarterclose.actuarial.selection.preparation import Prepared
from quarterclose.errors import listing

# An origin's amount says nothing of next year's business above this share of all the losses.
OF_ALL = 0.05
# One can steer link ratios above this share of its own origin's.
OF_ORIGIN = 0.25
# A selection has developed such an amount if it is this many times auto's reserve.
DEVELOPED = 1.25


def _large(result: Estimate, of_all: float = 0.0, of_origin: float = 0.0) -> Floats:
    """By origin, paid and open; nil where it is small."""
    found = result.projections.get("auto")
    if found is None or found.one_off_paid is None or found.one_off_payments is None:
        return np.zeros(len(result.paid))
    amounts = found.one_off_paid[:, -1] + found.one_off_payments.sum(axis=-1)
    losses = np.abs(found.ultimate)
    return amounts * (amounts > of_all * losses.sum() + of_origin * losses)


def one_offs(prepared: Prepared, result: Estimate) -> float:
    """Their total in the origins that have premium, and so count in the loss ratio."""
    reserved = np.minimum(
        _large(result, of_all=OF_ALL), np.maximum(result.paid + result.reserve, 0)
    )
    return float(reserved[prepared.actual.premium > 0].sum())


def developed_one_offs(prepared: Prepared, choices: Choices, result: Estimate) -> Iterator[str]:
    rows = np.flatnonzero(_large(result, of_origin=OF_ORIGIN))
    if not rows.size or list(choices.weights) == ["auto"]:
        return
    selected, automatic = result.reserve.sum(), result.reserves["auto"].sum()
    if selected > DEVELOPED * max(automatic, 0):
        origins = listing([prepared.actual.origins[row] for row in rows.tolist()])
        yield (
            f"Origin {origins} holds a large claim or event, which the selection develops: it "
            f"reserves {selected:,.0f}, against auto's {automatic:,.0f}. If that will not recur, "
            "select auto, exclude the origin's ratios, or decide its ultimate."
        )
