"""Named scenarios. docs/scenarios.md explains each key."""

from pydantic import Field

from quarterclose.settings.base import Section


class Scenario(Section):
    """Changes at the valuation date. A share of 0.1 is a tenth more."""

    description: str = ""
    enabled: bool = True
    segments: list[str] | None = Field(None, min_length=1)
    inflation: float = Field(0.0, gt=-0.4, le=1)
    inflation_share: float = Field(0.0, ge=-1, le=10)
    frequency: float = Field(0.0, gt=-1, le=10)
    severity: float = Field(0.0, gt=-1, le=10)
    tail: float = Field(0.0, ge=0, le=1)
    large_loss: float = Field(0.0, ge=0)
    large_loss_share: float = Field(0.0, ge=0, le=100)
    curve: float = Field(0.0, ge=-0.2, le=0.2)
    reinsurer_default: float = Field(0.0, ge=0, le=1)
    lapse: float = Field(0.0, ge=-1, le=10)
    mortality: float = Field(0.0, ge=-1, le=10)
    expenses: float = Field(0.0, ge=-1, le=10)


DEFAULTS = {
    **{
        f"inflation +{points}%": Scenario(
            description=f"Future inflation is {points}% a year higher", inflation=points / 100
        )
        for points in range(1, 6)
    },
    "inflation up a tenth": Scenario(
        description="Future inflation rates are a tenth higher", inflation_share=0.1
    ),
    "frequency +10%": Scenario(
        description="A tenth more unreported and future claims", frequency=0.1
    ),
    "frequency -10%": Scenario(
        description="A tenth fewer unreported and future claims", frequency=-0.1
    ),
    "severity +10%": Scenario(
        description="Every future claim payment is a tenth more", severity=0.1
    ),
    "tail +1%": Scenario(
        description="Every origin's ultimate grows 1% after its last lag", tail=0.01
    ),
    "curve +100bp": Scenario(description="Spot rates rise one point", curve=0.01),
    "curve -100bp": Scenario(description="Spot rates fall one point", curve=-0.01),
    "large loss": Scenario(
        description="One claim on the last day, of a tenth of the largest segment's reserve",
        large_loss_share=0.1,
    ),
    "reinsurer default": Scenario(
        description="Half of future recoveries are lost", reinsurer_default=0.5
    ),
    "lapse +50%": Scenario(description="Lapse and paid-up rates are half as high again", lapse=0.5),
    "lapse -50%": Scenario(description="Lapse and paid-up rates are halved", lapse=-0.5),
    "mortality +15%": Scenario(description="Death rates are 15% higher", mortality=0.15),
    "expenses +10%": Scenario(description="Future expenses are a tenth more", expenses=0.1),
}
