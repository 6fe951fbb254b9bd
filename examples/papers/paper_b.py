"""Tables 2 to 4 of Mahohoho (2024), from the distributions in its section IV.

Run: python examples/papers/paper_b.py
The targets are independent of the features, so the best any model can do is the noise. The
"error" column is the standard error of the difference between two such studies.
"""

import time

import numpy as np
import polars as pl
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from quarterclose.actuarial.arrays import Floats
from quarterclose.actuarial.pricing.models import Experience, Target, fit, scores

ROWS, LEARNING = 2000, 1600
CHOICES = {
    "gender": "male female",
    "country": "USA Canada UK Australia Germany France",
    "trip_purpose": "leisure business education medical other",
    "route_type": "local international",
    "transport_type": "aircraft bus car truck train ship",
    "transport_mode": "air road rail water",
    "transport_usage": "private commercial",
}
# Seconds, MAE, MSE and RMSE.
TABLE_2 = {
    "frequency": (4.32, 1.180279, 2.229074, 1.493008),
    "severity": (4.61, 1645.617, 4267010, 2065.674),
    "reserve": (4.12, 1637.359, 4036250, 2009.042),
    "premium": (4.66, 11.72408, 227.7271, 15.09063),
    "inflation": (4.00, 0.0013627, 0.0000025, 0.001593),
}


def simulate(seed: int) -> tuple[pl.DataFrame, dict[str, Floats]]:
    random = np.random.default_rng(seed)
    numbers = {
        "age": random.integers(18, 81, ROWS).astype(float),
        "duration": random.integers(1, 366, ROWS).astype(float),
        "trip_cost": random.uniform(500, 10_000, ROWS),
        "transport_value": random.normal(75_000, 1000, ROWS),
    }
    text = {name: random.choice(levels.split(), ROWS) for name, levels in CHOICES.items()}
    return pl.DataFrame(numbers | text), {
        "frequency": random.poisson(2, ROWS).astype(float),
        "severity": random.normal(20_000, 2000, ROWS),
        "reserve": random.normal(50_000, 2000, ROWS),
        "premium": random.normal(150, 15, ROWS),
        "inflation": random.uniform(0, 0.005, ROWS),
    }


def show(name: str, ours: float, paper: float, error: float) -> None:
    print(f"{name:24}{ours:14.7g}{paper:14.7g}{error:12.2g}{(ours - paper) / error:+8.1f}")


def heading(title: str) -> None:
    print(f"\n{title:24}{'ours':>14}{'paper':>14}{'error':>12}{'z':>8}")


def standard_error(values: Floats) -> float:
    return float(values.std() * np.sqrt(2 / len(values)))


def main() -> None:
    factors, targets = simulate(2024)
    learning = np.arange(ROWS) < LEARNING
    predicted, seconds = {}, 0.0
    heading("Table 2")
    for name, actual in targets.items():
        target: Target = "frequency" if name == "frequency" else "severity"
        rows = Experience(target, factors, actual, np.ones(ROWS))
        started = time.perf_counter()
        model = fit("gaussian_process", rows.take(learning))
        seconds += time.perf_counter() - started
        test = rows.take(~learning)
        predicted[name] = model.predict(test.factors)
        found = {key: value or 0 for key, value in scores(test, predicted[name]).items()}
        miss = test.actual - predicted[name]
        _, mae, mse, rmse = TABLE_2[name]
        show(f"{name} MAE", found["mae"], mae, standard_error(np.abs(miss)))
        show(f"{name} MSE", found["mse"], mse, standard_error(miss**2))
        show(f"{name} RMSE", found["rmse"], rmse, standard_error(miss**2) / 2 / found["rmse"])

    # Equations 5.11 and 5.12. With the rate i, f s i is only the inflation increment.
    increment = (predicted["frequency"] * predicted["severity"] * predicted["inflation"]).mean()
    reserve, premium = predicted["reserve"].mean(), predicted["premium"].mean()
    aalr, aarp = reserve + increment, premium + increment
    # The paper's means are of its 400 test rows.
    errors = {name: standard_error(actual[~learning]) for name, actual in targets.items()}
    relative = [
        errors[name] / targets[name].mean() for name in ("frequency", "severity", "inflation")
    ]
    wobble = increment * float(np.linalg.norm(relative))
    heading("Table 3")
    show("base reserve", reserve, 49776.9389, errors["reserve"])
    show("base premium", premium, 149.4249, errors["premium"])
    show("AALR", aalr, 49876.1805, np.hypot(errors["reserve"], wobble))
    show("AARP", aarp, 248.6665, np.hypot(errors["premium"], wobble))
    show("AALRRP", aalr + aarp, 50124.847, np.hypot(errors["reserve"], 2 * wobble))
    heading("Table 4")
    show("loss ratio", aalr / (aalr + aarp), 0.9950391, wobble / reserve)
    show("reserve ratio", aalr / reserve, 1.0019937, wobble / reserve)
    show("premium adequacy ratio", aarp / premium, 1.6641571, wobble / premium)

    published = sum(row[0] for row in TABLE_2.values())
    print(f"\nFive processes: {seconds:.2f} s; the paper's: {published:.1f} s")
    matrix = factors.to_dummies(list(CHOICES)).to_numpy()[learning]
    matrix = (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)
    for label, kernel in (("RBF and noise", 1.0 * RBF() + WhiteKernel()), ("no arguments", None)):
        started = time.perf_counter()
        GaussianProcessRegressor(kernel, normalize_y=bool(kernel)).fit(
            matrix, targets["severity"][learning]
        )
        print(f"One scikit-learn process, {label}: {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    main()
