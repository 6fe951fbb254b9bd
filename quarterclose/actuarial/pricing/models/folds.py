"""Which rows are held out."""

import numpy as np
import polars as pl

from quarterclose.actuarial.arrays import Integers
from quarterclose.actuarial.pricing.models.experience import Experience, Mask, Options

HELD_SHARE = 0.2
# Fewer claims than this in the latest rows say too little to choose between models.
OUT_OF_TIME_CLAIMS = 300
# From this many rows one fold is evidence enough, and the rest cost too much.
SINGLE_FOLD_ROWS = {"quick": 100_000, "full": 300_000}


def holdout(experience: Experience, seed: int = 0) -> Mask:
    """True for the test rows, about a fifth, with each policy wholly in or out.

    They are the latest policies by `day` if those and the rest each hold 300 rows with claims.
    Otherwise a hash of `policy`, or of the row's position, picks them.
    """
    latest = _latest(experience)
    return _fold(experience, 2 * seed, 5) == 0 if latest is None else latest


def validation_folds(experience: Experience, options: Options) -> list[Mask]:
    """Each fold's held-out rows, hashed apart from `holdout`. Empty if the data is too thin."""
    latest = _latest(experience)
    if latest is not None:
        return [latest]
    single = len(experience) >= SINGLE_FOLD_ROWS[options.effort]
    count = 3 if options.effort == "quick" and not single else 5
    fold = _fold(experience, 2 * options.seed + 1, count)
    claims = experience.actual > 0
    masks = [fold == index for index in range(count)]
    masks = [held for held in masks if claims[held].any() and claims[~held].sum() > 1]
    return masks[:1] if single and claims.sum() >= 5000 else masks


def _fold(experience: Experience, salt: int, count: int) -> Integers:
    """SplitMix64's finaliser, so a row's fold depends on nothing but its own key."""
    keys = np.arange(len(experience)) if experience.policy is None else experience.policy
    mixed = keys.astype(np.uint64) + np.uint64((salt + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(multiplier)
    return ((mixed ^ (mixed >> np.uint64(31))) % np.uint64(count)).astype(np.int64)


def _latest(experience: Experience) -> Mask | None:
    day = experience.day
    if day is None or not len(day):
        return None
    if experience.policy is not None:
        rows = pl.DataFrame({"day": day, "policy": experience.policy})
        day = rows.select(pl.col("day").min().over("policy")).to_series().to_numpy()
    cut = np.quantile(day, 1 - HELD_SHARE, method="lower")
    claims = experience.actual > 0
    for late in (day > cut, day >= cut):
        enough = min(claims[late].sum(), claims[~late].sum()) >= OUT_OF_TIME_CLAIMS
        if enough and 0.1 <= late.mean() <= 0.4:
            return late
    return None
