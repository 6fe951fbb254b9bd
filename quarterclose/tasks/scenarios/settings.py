"""Which scenarios run, and what each does to the assumptions."""

from datetime import date

from pydantic import ValidationError

from quarterclose.actuarial.periods import month_of
from quarterclose.errors import InputError, did_you_mean
from quarterclose.settings.model import SegmentSettings, Settings
from quarterclose.settings.scenarios import DEFAULTS, Scenario

BASE = "base"
LABELS = {"description", "enabled", "segments"}


def chosen_scenarios(settings: Settings, only: list[str] | None = None) -> dict[str, Scenario]:
    """The defaults and the book's own, which replace any of the same name."""
    if BASE in settings.scenarios:
        raise InputError(f"scenarios.{BASE} is the close itself. Give yours another name.")
    known = DEFAULTS | settings.scenarios
    for name in only or []:
        if name not in known:
            raise InputError(f"There is no scenario '{name}'. {did_you_mean(name, known)}")
    chosen = {name: known[name] for name in only or known if only or known[name].enabled}
    for name, scenario in chosen.items():
        if not scenario.model_dump(exclude=LABELS, exclude_defaults=True):
            raise InputError(
                f"scenarios.{name} changes nothing. Give it a key, such as severity = 0.1."
            )
    return chosen


def stressed_rate(rate: float, scenario: Scenario) -> float:
    return rate * (1 + scenario.inflation_share) + scenario.inflation


def non_life_settings(settings: Settings, segment: str, scenario: Scenario) -> Settings:
    own, more = settings.for_segment(segment), 1 + scenario.expenses
    stressed = own.model_dump()
    for section, key in (("pricing", "expense_ratio"), ("ifrs17", "claims_handling")):
        stressed[section][key] *= more
    try:
        segments = {segment: SegmentSettings.model_validate(stressed)}
    except ValidationError:
        raise InputError("A scenario's expenses would take all the premium. Reduce them.") from None
    lost = scenario.reinsurer_default
    treaties = [
        each.model_copy(update={"default_risk": lost + each.default_risk * (1 - lost)})
        for each in settings.reinsurance
    ]
    return settings.model_copy(update={"segments": segments, "reinsurance": treaties})


def life_settings(settings: Settings, name: str, scenario: Scenario, as_of: date) -> Settings:
    product, more, lapses = settings.life.products[name], 1 + scenario.expenses, 1 + scenario.lapse
    inflation = stressed_rate(product.expense_inflation, scenario)
    # Prices up to the valuation date are as they were.
    years = (month_of(as_of) - month_of(settings.life.expenses_at or as_of)) / 12
    so_far = ((1 + product.expense_inflation) / (1 + inflation)) ** years
    stressed = product.model_copy(
        update={
            "lapse": [min(rate * lapses, 1.0) for rate in product.lapse],
            "paid_up": [min(rate * lapses, 1.0) for rate in product.paid_up],
            "lapse_per_yield": product.lapse_per_yield * lapses,
            "mortality_factor": product.mortality_factor * (1 + scenario.mortality),
            "expense": product.expense * more * so_far,
            "premium_expense": product.premium_expense * more,
            "expense_inflation": inflation,
        }
    )
    life = settings.life.model_copy(update={"products": {name: stressed}})
    return settings.model_copy(update={"life": life})
