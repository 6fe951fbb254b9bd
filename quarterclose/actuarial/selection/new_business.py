"""A segment that has paid nothing shows no development, so it is reserved on its prior."""

from dataclasses import replace

import numpy as np

from quarterclose.actuarial.selection.choices import Choices
from quarterclose.actuarial.triangles.triangle import Triangle, latest

# These need no development to go by.
BY_PREMIUM = {"loss_ratio", "fixed_percentage"}


def on_prior(triangle: Triangle, choices: Choices) -> Choices | None:
    """Ultimates of loss ratio x premium, or the case reserves if more, which `auto` times.

    None where the choices stand: something is paid, there is no prior, or the selected methods
    can project without payments.
    """
    assumptions, methods = choices.assumptions, set(choices.weights)
    reported = np.nan_to_num(latest(triangle.incurred))
    has_pattern = assumptions.development.factors or assumptions.development.tail != 1.0
    if (
        assumptions.loss_ratio is None
        or not (triangle.premium > 0).any()
        or np.nan_to_num(triangle.paid).any()
        or methods <= BY_PREMIUM
        or (has_pattern and methods <= {"bornhuetter_ferguson", "benktander", *BY_PREMIUM})
        or (reported.any() and methods == {"auto"})
    ):
        return None
    ultimates = np.fmax(assumptions.loss_ratio * triangle.premium, reported)
    return replace(
        choices,
        weights={"auto": np.ones(len(ultimates))},
        uncertainty="auto",
        ultimates=dict(enumerate(ultimates.tolist())) | dict(choices.ultimates),
        on_prior=True,
    )
