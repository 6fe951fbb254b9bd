"""The accounts that a close posts to, and the user's names for them [78, 80, 82]."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from quarterclose.errors import InputError, did_you_mean

HELD = "held_"
# An account's kind says where it is presented. These three make up profit or loss.
PROFIT_OR_LOSS = ["revenue", "service_expense", "finance"]

_LIC, _AIC = "Liability for incurred claims", "Reinsurance asset for incurred claims"
_EXPENSE, _RECOVERED = "Insurance service expense", "Amounts recovered from reinsurers"
_FINANCE, _HELD_FINANCE = "Insurance finance expense", "Reinsurance finance income"
# Key: kind, name for contracts issued, name for reinsurance held.
_PAIRED = {
    "lrc": (
        "contracts",
        "Liability for remaining coverage",
        "Reinsurance asset for remaining coverage",
    ),
    "loss_component": ("contracts", "Loss component", "Loss-recovery component"),
    "lic_pv": ("contracts", f"{_LIC}: present value", f"{_AIC}: present value"),
    "lic_ra": ("contracts", f"{_LIC}: risk adjustment", f"{_AIC}: risk adjustment"),
    "cash_premiums": ("cash", "Cash: premiums", "Cash: reinsurance premiums"),
    "cash_acquisition": ("cash", "Cash: acquisition costs", "Cash: reinsurance acquisition costs"),
    "cash_claims": ("cash", "Cash: claims", "Cash: reinsurance recoveries"),
    "expense_clearing": ("cash", "Expense clearing", "Reinsurance expense clearing"),
    "investment_component": (
        "transfer",
        "Investment components in transfer",
        "Reinsurance investment components in transfer",
    ),
    "revenue": ("revenue", "Insurance revenue", "Allocation of reinsurance premiums"),
    "incurred_claims": (
        "service_expense",
        f"{_EXPENSE}: incurred claims",
        f"{_RECOVERED}: incurred claims",
    ),
    "acquisition_expense": (
        "service_expense",
        f"{_EXPENSE}: acquisition costs",
        f"{_RECOVERED}: acquisition costs",
    ),
    "past_claims": (
        "service_expense",
        f"{_EXPENSE}: changes to past claims",
        f"{_RECOVERED}: changes to past claims",
    ),
    "onerous_contracts": (
        "service_expense",
        f"{_EXPENSE}: onerous contracts",
        f"{_RECOVERED}: loss recovery",
    ),
    "non_performance": (
        "service_expense",
        f"{_EXPENSE}: default risk",
        f"{_RECOVERED}: default risk",
    ),
    "finance_interest": ("finance", f"{_FINANCE}: interest", f"{_HELD_FINANCE}: interest"),
    "finance_rates": (
        "finance",
        f"{_FINANCE}: change in rates",
        f"{_HELD_FINANCE}: change in rates",
    ),
    "exchange_differences": (
        "finance",
        f"{_FINANCE}: exchange differences",
        f"{_HELD_FINANCE}: exchange differences",
    ),
    "finance_to_oci": ("finance", f"{_FINANCE}: taken to OCI", f"{_HELD_FINANCE}: taken to OCI"),
    "oci": ("oci", "OCI: insurance finance expense", "OCI: reinsurance finance income"),
}
ACCOUNTS = pl.DataFrame(
    [
        *((key, kind, False, name) for key, (kind, name, _) in _PAIRED.items()),
        *((HELD + key, kind, True, name) for key, (kind, _, name) in _PAIRED.items()),
        ("opening_equity", "equity", None, "Opening equity"),
        ("other_balances", "other", None, "Other assets and liabilities"),
    ],
    schema={"account_key": pl.String, "kind": pl.String, "held": pl.Boolean, "name": pl.String},
    orient="row",
)
KEYS: list[str] = ACCOUNTS["account_key"].to_list()
KINDS: dict[str, str] = dict(ACCOUNTS.select("account_key", "kind").rows())
KIND = pl.col("account_key").replace_strict(KINDS, return_dtype=pl.String)
IS_HELD = pl.col("account_key").str.starts_with(HELD)
BASE_KEY = pl.col("account_key").str.strip_prefix(HELD)


def on_side(key: pl.Expr) -> pl.Expr:
    """The key of the account for a row's side, which its `held` column gives."""
    return pl.when(pl.col("held") & key.is_in(list(_PAIRED))).then(HELD + key).otherwise(key)


def require_key(key: str, where: str) -> None:
    if key not in KINDS:
        raise InputError(f"{where}: '{key}' is not an account key. {did_you_mean(key, KEYS)}")


@dataclass(frozen=True)
class Chart:
    """The user's codes or names by account key, for the book and for single portfolios."""

    accounts: Mapping[str, str | int] = field(default_factory=dict)
    portfolios: Mapping[str, Mapping[str, str | int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in self.accounts:
            require_key(key, "ledger.accounts")
        for portfolio, accounts in self.portfolios.items():
            for key in accounts:
                require_key(key, f"ledger.portfolio_accounts.{portfolio}")

    def name(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add `account` to rows that have `portfolio` and `account_key`."""
        names = dict(ACCOUNTS.select("account_key", "name").rows())
        names |= {key: str(code) for key, code in self.accounts.items()}
        own = pl.DataFrame(
            [
                (portfolio, key, str(code))
                for portfolio, accounts in self.portfolios.items()
                for key, code in accounts.items()
            ],
            schema=dict.fromkeys(["portfolio", "account_key", "account"], pl.String),
            orient="row",
        )
        usual = pl.col("account_key").replace_strict(names, return_dtype=pl.String)
        return rows.join(
            own, on=["portfolio", "account_key"], how="left", maintain_order="left"
        ).with_columns(pl.col("account").fill_null(usual))
