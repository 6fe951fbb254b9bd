"""Rating factors as numbers. The codes are stored, since they must not shift between frames."""

from dataclasses import dataclass

import numpy as np
import polars as pl

MOST_LEVELS = 1000


@dataclass(frozen=True)
class Encoding:
    """Each factor's levels in code order, or None for a numeric factor."""

    levels: dict[str, list[str] | None]

    @classmethod
    def learn(cls, factors: pl.DataFrame) -> "Encoding":
        """Leave out factors that never vary, and text that names a policy instead of a class."""
        levels: dict[str, list[str] | None] = {}
        for column in factors.iter_columns():
            if column.n_unique() < 2:
                continue
            if column.dtype.is_numeric():
                levels[column.name] = None
            elif column.n_unique() <= min(MOST_LEVELS, len(column) // 2):
                levels[column.name] = column.drop_nulls().unique().sort().to_list()
        return cls(levels)

    @property
    def feature_types(self) -> list[str]:
        return ["q" if levels is None else "c" for levels in self.levels.values()] or ["q"]

    def encode(self, factors: pl.DataFrame) -> np.ndarray:
        """An unseen level becomes a missing value. With no factors the model is a constant."""
        if not self.levels:
            return np.zeros((factors.height, 1), np.float32)
        codes = [
            pl.col(name)
            if levels is None
            else pl.col(name).cast(pl.Enum(levels), strict=False).to_physical()
            for name, levels in self.levels.items()
        ]
        return factors.select(code.cast(pl.Float32) for code in codes).to_numpy(order="c")
