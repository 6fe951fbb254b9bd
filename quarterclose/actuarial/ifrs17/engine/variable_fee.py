"""Contracts with direct participation features: the variable fee approach [45, B101-B118]."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import divide
from quarterclose.actuarial.curves import Curves
from quarterclose.actuarial.ifrs17.engine.fulfilment import (
    NET,
    Groups,
    new_risk_adjustment,
    value_flows,
)
from quarterclose.actuarial.ifrs17.engine.margin import Finance, close, roll_margin
from quarterclose.actuarial.ifrs17.engine.state import Period, Roll, State
from quarterclose.actuarial.ifrs17.engine.tables import column


def roll_variable_fee(opening: State, period: Period, locked: Curves) -> Roll:
    """As `roll_general`, with the same result, but the margin absorbs the variable fee.

    `period.groups` also has `underlying_gain`, the period's change in the fair value of the
    underlying items, and optionally `underlying_income`, the part of it that the holder shows in
    profit or loss, which takes the OCI option [89(b), B134].

    The gain is the finance expense [B111], shown as `market_change`. The entity's share of it, and
    all other changes at current rates, adjust the margin [B112, B113]. `locked` only values new
    business. The result adds `financial_change`: interest and market changes on the cash flows.
    """
    groups = Groups.of(opening, period)
    values, flows = value_flows(opening, period, groups, locked)
    gain = column(groups.given, "underlying_gain")
    income = column(groups.given, "underlying_income", gain)
    financial_change = (values.interest_unwind + values.market_change) @ NET
    nil = np.zeros_like(gain)
    finance = Finance(
        interest_unwind=nil,
        market_change=gain,
        current_less_locked=nil,
        future_service=financial_change - gain + (values.closing - values.remaining) @ NET,
        benefits_unwind=nil,
        benefits_market_change=gain,
        csm_rate=nil,
        new_margin_interest=nil,
        pnl=income,
        opening_oci=groups.balance("oci"),
        closing_oci=groups.balance("oci") + gain - income,
    )
    result = roll_margin(groups, values, new_risk_adjustment(period, groups), finance)
    result = result.with_columns(financial_change=pl.Series(financial_change))
    return close(period, groups, result, flows)


def roll_fund(funds: pl.DataFrame) -> pl.DataFrame:
    """A period of unit-linked funds: the return, then the charge, deaths and maturity.

    `funds` has `group_id`, `fund`, `contracts`, `fund_return`, `charge` (a share of the fund),
    `deaths`, `minimum_death_benefit` and `matures`. The result has `group_id`, `underlying_gain`,
    `charged`, the units paid out as `death_units` and `maturity`, `guarantee_claims` paid on top
    of them, and the closing `fund` and `contracts`.
    """
    fund, contracts, deaths = (column(funds, name) for name in ("fund", "contracts", "deaths"))
    gain = fund * column(funds, "fund_return")
    charged = (fund + gain) * column(funds, "charge")
    account = divide(fund + gain - charged, contracts)
    shortfall = np.maximum(column(funds, "minimum_death_benefit") - account, 0.0)
    survivors, matures = contracts - deaths, column(funds, "matures")
    return pl.DataFrame(
        {
            "group_id": funds["group_id"],
            "underlying_gain": gain,
            "charged": charged,
            "death_units": deaths * account,
            "maturity": survivors * account * matures,
            "guarantee_claims": deaths * shortfall,
            "fund": survivors * account * (1 - matures),
            "contracts": survivors * (1 - matures),
        }
    )
