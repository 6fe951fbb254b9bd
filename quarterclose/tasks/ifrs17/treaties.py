"""One segment's reinsurance held, at one date."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.ifrs17 import reinsurance
from quarterclose.actuarial.ifrs17.incurred_claims import CASH_FLOWS
from quarterclose.actuarial.ifrs17.remaining_coverage import COVERAGE, Coverage
from quarterclose.errors import InputError
from quarterclose.settings.ifrs17 import Treaty

RECOVERY = pl.Schema({"group_id": pl.String, "gross": pl.String, "share": pl.Float64})


def cover_of(treaty: Treaty, segment: str) -> reinsurance.Cover:
    return reinsurance.Cover(
        f"{segment}/held/{treaty.name}",
        treaty.start,
        treaty.end,
        treaty.bought or treaty.start,
        treaty.share or 1.0,
        treaty.retention or 0.0,
        treaty.limit or np.inf,
        (treaty.share or treaty.rate or 0.0) * (1 - treaty.commission),
        treaty.default_risk,
    )


@dataclass(frozen=True)
class Ceding:
    """The gross business that treaties are applied to."""

    coverage: Coverage
    policies: pl.DataFrame
    claims: pl.DataFrame

    def _earned_within(self, cover: reinsurance.Cover, first: date, last: date) -> pl.Expr:
        first, last = max(first, cover.start - timedelta(1)), min(last, cover.end)
        earning = self.coverage.earning
        return earning.earned_by(max(first, last)) - earning.earned_by(first)

    def premium(self, cover: reinsurance.Cover) -> pl.DataFrame:
        """A row of `COVERAGE`. Premium is paid as it is allocated, so no asset is left of it."""
        days = {"": self.coverage.as_of, "_before": self.coverage.opening}
        ceded = {
            flow + suffix: -cover.premium_rate
            * (pl.col("premium") * self._earned_within(cover, date.min, day)).sum()
            for suffix, day in days.items()
            for flow in ("premiums_received", "insurance_revenue")
        }
        row = self.policies.select(group_id=pl.lit(cover.group_id), model=pl.lit("paa"), **ceded)
        return pl.concat([COVERAGE.to_frame(), row], how="diagonal").fill_null(0.0)

    def loss_recovery(self, cover: reinsurance.Cover) -> pl.DataFrame:
        """The share of each gross group's unexpired claims that is ceded [B119D].

        Only cover bought no later than the group was recognised counts [B119C].
        """
        as_of, claims = self.coverage.as_of, pl.col("expected_claims")
        ceded = reinsurance.expected_share(cover, self.claims) * (1 - cover.default_risk)
        return (
            self.policies.group_by(gross="group_id")
            .agg(
                recognised=pl.col("term_start").min(),
                within=(claims * self._earned_within(cover, as_of, cover.end)).sum(),
                unexpired=(claims * self.coverage.earning.left_after(as_of)).sum(),
            )
            .filter(
                pl.col("recognised") >= cover.bought, pl.col("within") > 0, pl.col("unexpired") > 0
            )
            .select(
                group_id=pl.lit(cover.group_id),
                gross="gross",
                share=ceded * pl.col("within") / pl.col("unexpired"),
            )
            .sort("gross")
        )

    def claims_ceded(
        self,
        cover: reinsurance.Cover,
        gross: pl.DataFrame,
        gross_flows: pl.DataFrame,
        profile: Floats,
        pattern: pl.DataFrame,
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Recoveries to date by cell, and `CASH_FLOWS` of those to come."""
        if self.claims.is_empty() and not cover.is_proportional and gross["paid"].abs().sum():
            raise InputError(
                f"Excess of loss treaty {cover.group_id} needs claim transactions. Supply them."
            )
        as_of, opening = self.coverage.as_of, self.coverage.opening
        ceded = reinsurance.cede_claims(cover, gross, self.claims, profile, pattern, as_of, opening)
        flows = reinsurance.ceded_cash_flows(ceded, gross_flows, as_of + timedelta(45))
        flows = flows.with_columns(handling=0.0, allowance=-pl.col("amount") * cover.default_risk)
        return ceded, flows.cast(CASH_FLOWS)
