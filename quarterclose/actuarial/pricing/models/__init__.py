"""Frequency, severity, pure premium and claim probability models behind one interface.

Importing this loads no fitting library: each model imports its own when it needs it.
"""

from quarterclose.actuarial.pricing.models.experience import Experience, Options, Target
from quarterclose.actuarial.pricing.models.fitting import MODELS, fit
from quarterclose.actuarial.pricing.models.folds import holdout
from quarterclose.actuarial.pricing.models.model import Model
from quarterclose.actuarial.pricing.models.scoring import Utility, lift_table, scores, utility
from quarterclose.actuarial.pricing.models.storage import dump, load

__all__ = [
    "MODELS",
    "Experience",
    "Model",
    "Options",
    "Target",
    "Utility",
    "dump",
    "fit",
    "holdout",
    "lift_table",
    "load",
    "scores",
    "utility",
]
