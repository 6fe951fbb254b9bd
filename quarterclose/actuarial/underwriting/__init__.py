"""Underwriting indicators and risk groups. None of them reaches the ledger."""

from quarterclose.actuarial.underwriting.options import Options
from quarterclose.actuarial.underwriting.study import Underwriting, underwrite

__all__ = ["Options", "Underwriting", "underwrite"]
