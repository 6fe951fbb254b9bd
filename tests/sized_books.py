"""Simulated segments whose policies differ in size, at known loss ratios."""

import numpy as np
import polars as pl

FIRST, LAST = np.datetime64("2022-01-01"), np.datetime64("2025-03-31")


def sized_segment(
    name,
    seed,
    policies=600,
    claims=300,
    sizes=(100, 1e6),
    severity_power=1.0,
    spread=0.8,
    ratios=(0.6, 0.6),
    size_column=None,
    price_noise=0.0,
    cut=1.0,
    renewals=False,
):
    """Policies and claims, paid ten days after the accident, with each policy's `true_ratio`.

    `ratios` are those of the two zones. Sizes are log-uniform, or drawn from a list. The sum insured
    is the size with a log error of `size_column`. Premiums of 2025 on are multiplied by `cut`.
    The last twentieth of the policies are bound, but begin after March 2025.
    """
    rng = np.random.default_rng(seed)
    distinct = policies // 3 if renewals else policies
    who = np.arange(policies) % distinct
    start = FIRST + rng.integers(0, 1250, policies)
    if renewals:
        start = (
            FIRST + 90 + rng.integers(0, 365, distinct)[who] + np.arange(policies) // distinct * 365
        )
    if isinstance(sizes, list):
        size = rng.choice(sizes, distinct)[who].astype(float)
    else:
        size = np.exp(rng.uniform(*np.log(sizes), distinct))[who]
    zone = rng.integers(0, 2, distinct)[who]
    cost = size * np.array(ratios)[zone]
    premium = size * rng.lognormal(0, price_noise, policies)
    premium *= np.where(start >= np.datetime64("2025-01-01"), cut, 1)
    rate = cost / size**severity_power
    rate *= claims / rate.sum()
    hit = np.repeat(np.arange(policies), rng.poisson(rate))
    accident = start[hit] + rng.integers(0, 365, len(hit))
    ids = np.char.add(f"{name}-", who.astype(str))
    written = pl.DataFrame(
        {
            "policy_id": ids,
            "segment": name,
            "inception_date": start,
            "expiry_date": start + 364,
            "bound_date": np.minimum(start, LAST),
            "premium": premium.round(2),
            "zone": np.array(["north", "south"])[zone],
            "colour": rng.choice(list("abcde"), policies),
            "sum_insured": (size * 100 * rng.lognormal(0, size_column or 0, policies)).round(),
            "true_ratio": cost / premium,
        }
    )
    if size_column is None:
        written = written.with_columns(sum_insured=pl.lit(1.0))
    paid = (cost / rate)[hit] * rng.lognormal(-(spread**2) / 2, spread, len(hit))
    losses = pl.DataFrame(
        {
            "claim_id": np.char.add(f"{name}-C", np.arange(len(hit)).astype(str)),
            "policy_id": ids[hit],
            "accident_date": accident,
            "transaction_date": accident + 10,
            "paid": paid.round(2),
            "case_reserve": 0.0,
        }
    )
    return written, losses.filter(pl.col("transaction_date") <= LAST.item())


def with_catastrophe(segment, claims):
    """Adds twice the segment's losses, on one day, in so many fully paid claims."""
    written, losses = segment
    day = np.datetime64("2023-06-14").item()
    covered = written.filter(pl.col("inception_date") <= day, day <= pl.col("expiry_date"))
    storm = covered.head(claims).select(
        claim_id=pl.col("policy_id") + "-storm",
        policy_id="policy_id",
        accident_date=day,
        transaction_date=day,
        paid=(2 * losses["paid"].sum() * pl.col("premium") / pl.col("premium").sum()).round(2),
        case_reserve=0.0,
    )
    return written, pl.concat([losses, storm])


def with_policy(segment, premium):
    """Adds a policy that has run for nine months with no claim."""
    written, losses = segment
    start = (LAST - 270).item()
    added = written.head(1).with_columns(
        policy_id=pl.col("policy_id") + "-large",
        inception_date=start,
        bound_date=start,
        expiry_date=(LAST + 94).item(),
        premium=premium,
    )
    return pl.concat([written, added]), losses
