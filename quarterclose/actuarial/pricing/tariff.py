"""A frequency and a severity model, on the same basis as the reserves."""

import json
from dataclasses import dataclass
from datetime import date

import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.cover import FACTOR_PREFIX
from quarterclose.actuarial.pricing.models import Experience, Model, Target, dump, load
from quarterclose.actuarial.pricing.models.folds import keyed_by_content
from quarterclose.actuarial.pricing.models.glm import BANDS
from quarterclose.actuarial.pricing.models.model import Constant

MODELS = pl.Schema(
    {
        "model": pl.String,
        "name": pl.String,
        "source": pl.String,
        "priced_at": pl.Date,
        "loading": pl.Float64,
        "factors": pl.String,
        "data": pl.Binary,
    }
)


def factors_of(risks: pl.DataFrame) -> pl.DataFrame:
    """The rating columns, under the names that users know."""
    chosen = risks.select(pl.selectors.starts_with(FACTOR_PREFIX))
    bare = chosen.rename(lambda name: name.removeprefix(FACTOR_PREFIX))
    return bare if bare.width else pl.DataFrame(height=risks.height)


def experience(
    target: Target, risks: pl.DataFrame, claims: pl.DataFrame, *, keyed: bool = True
) -> Experience:
    """One target's rows, from the frames of `Losses`. Only those to be fitted need be `keyed`."""
    if target == "severity":
        rows = risks[claims["risk"]].with_columns(actual=claims["amount"], weight=1.0)
    else:
        actual = {
            "frequency": pl.col("count"),
            "pure_premium": pl.col("amount"),
            "probability": pl.col("claims") > 0,
        }
        rows = risks.filter(pl.col("exposure") > 0).with_columns(
            actual=actual[target].cast(pl.Float64), weight="exposure"
        )
    day = rows["term_start"].cast(pl.Int64).to_numpy()
    found = Experience(
        target, factors_of(rows), rows["actual"].to_numpy(), rows["weight"].to_numpy(), day=day
    )
    return keyed_by_content(found, rows["policy_id"]) if keyed else found


@dataclass(frozen=True)
class Tariff:
    """Ultimate claims per unit of exposure, and their mean cost at the prices of `priced_at`."""

    frequency: Model
    severity: Model
    # Puts back what the severity model does not see: large losses' excess, nil claims, and claims
    # with no policy.
    loading: float
    priced_at: date
    # Each factor's name, and whether it is a number.
    factors: dict[str, bool]
    # The run or contest that fitted the models.
    source: str

    @classmethod
    def balanced(
        cls,
        frequency: Model,
        severity: Model,
        risks: pl.DataFrame,
        ultimate: float,
        priced_at: date,
        source: str,
    ) -> "Tariff":
        """Loaded so that the earned exposure of `risks` costs `ultimate`."""
        factors = factors_of(risks)
        numeric = {name: kind.is_numeric() for name, kind in factors.schema.items()}
        rate, size = cls(frequency, severity, 1.0, priced_at, numeric, source).predict(factors)
        modelled = float((risks["exposure"].to_numpy() * rate * size).sum())
        return cls(frequency, severity, ultimate / modelled, priced_at, numeric, source)

    def predict(self, factors: pl.DataFrame) -> tuple[Floats, Floats]:
        return self.frequency.predict(factors), self.severity.predict(factors) * self.loading

    @property
    def parameters(self) -> int:
        """About the most that the two models can have fitted: one for each level or band."""
        return sum(
            len(factor.levels) - 1 if factor.levels else BANDS
            for model in (self.frequency, self.severity)
            if not isinstance(model.predictor, Constant)
            for factor in model.factors
        )

    def to_frame(self) -> pl.DataFrame:
        shared = (self.source, self.priced_at, self.loading, json.dumps(self.factors))
        models = {"frequency": self.frequency, "severity": self.severity}
        rows = [(role, model.name, *shared, dump(model)) for role, model in models.items()]
        return pl.DataFrame(rows, MODELS, orient="row")

    @classmethod
    def from_frame(cls, models: pl.DataFrame) -> "Tariff":
        frequency, severity = map(load, models["data"])
        loading, priced_at, factors, source = models.select(
            "loading", "priced_at", "factors", "source"
        ).row(0)
        return cls(frequency, severity, loading, priced_at, json.loads(factors), source)
