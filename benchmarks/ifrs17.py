"""A quarter's roll-forward of 10,000 groups, beside lifelib's ifrs17a on its own template.

Each contender runs in its own process. Ours is timed from tables in memory to the tidy frames.
lifelib is timed on its last quarter alone, and on the whole template with its two closes.
"""

import argparse
import importlib.util
import json
import runpy
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from timing import measure

GROUPS, QUARTERS = 10_000, 40


def quarterclose() -> dict[str, float]:
    """The general model with OCI, a curve a group, a new curve and every estimate revised."""
    from quarterclose.actuarial.curves import Curve, Curves
    from quarterclose.actuarial.ifrs17.engine import tidy
    from quarterclose.actuarial.ifrs17.engine.general import roll_general, transition
    from quarterclose.actuarial.ifrs17.engine.state import Period

    rng, maturities = np.random.default_rng(0), np.arange(1.0, 21)
    groups = pl.DataFrame({"group_id": [f"G{number}" for number in range(GROUPS)]})
    quarters = pl.DataFrame({"time": np.arange(1, QUARTERS + 1) / 4})
    kinds = pl.DataFrame({"kind": ["premium", "claim", "expense"], "amount": [100.0, 80.0, 10.0]})
    flows = groups.join(kinds, how="cross").join(quarters, how="cross")
    flows = flows.with_columns(pl.col("amount") * rng.uniform(0.8, 1.2, len(flows)))
    revised = flows.with_columns(pl.col("amount") * rng.uniform(0.8, 1.2, len(flows)))
    curve = Curve(maturities, 0.02 + 0.001 * maturities)
    table = (
        groups.select(key="group_id", shift=rng.uniform(-0.01, 0.01, GROUPS))
        .join(curve.to_frame("").drop("key"), how="cross")
        .with_columns(pl.col("rate") + pl.col("shift"))
    )
    balances = groups.with_columns(ra=100.0, csm=rng.uniform(0, 200, GROUPS))
    opening = transition(0.0, curve, balances, flows, Curves(table))
    facts = groups.with_columns(ra=97.0, coverage_units=1.0, future_coverage_units=QUARTERS - 1.0)
    period = Period(0.25, Curve(maturities, curve.rates + 0.005, 0.25), facts, revised=revised)
    units = groups.join(quarters, how="cross").with_columns(units=1.0)

    started = time.perf_counter()
    roll = roll_general(opening, period, Curves(table), oci=True)
    steps, _ = tidy.movements(roll), tidy.analysis(roll, units)
    seconds = time.perf_counter() - started
    change = (roll.result["closing_total"] - roll.result["opening_total"]).sum()
    if not np.isclose(steps["amount"].sum(), change):
        raise SystemExit("The movements do not explain the change.")
    return {"groups": len(roll.result), "quarter": seconds}


def lifelib() -> dict[str, float]:
    spec = importlib.util.find_spec("lifelib")
    if spec is None or spec.origin is None:
        raise SystemExit("Install lifelib first.")
    folder = Path(spec.origin).parent / "libraries" / "ifrs17a"
    sys.path[0] = str(folder)  # its package has the name of this script
    workspace = importlib.import_module("ifrs17.ImportScopeCalculation").IfrsWorkspace
    load, quarter = workspace.import_with_format, []

    def timed(self: Any, path: str, **options: Any) -> Any:
        """ifrs17a calculates as it loads a file."""
        started = time.perf_counter()
        result = load(self, path, **options)
        if path.endswith("2021_3.xlsx"):
            quarter.append(time.perf_counter() - started)
        return result

    workspace.import_with_format = timed
    started = time.perf_counter()
    variables = runpy.run_path(str(folder / "template.py"))["ifrsvars"]
    seconds = time.perf_counter() - started
    return {"groups": variables["DataNode"].nunique(), "quarter": sum(quarter), "template": seconds}


def main() -> None:
    contenders = {"quarterclose": quarterclose, "lifelib": lifelib}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=contenders)
    if only := parser.parse_args().only:
        print(json.dumps(contenders[only]()))
        return
    seconds = {}
    for name in contenders:
        run = measure(__file__, "--only", name)
        figures = json.loads(run.printed.splitlines()[-1])
        seconds[name] = figures.get("template", figures["quarter"])
        figures |= {"process": run.seconds, "megabytes": run.megabytes}
        print(name, *(f"{key}={value:,.5g}" for key, value in figures.items()))
    if seconds["quarterclose"] >= seconds["lifelib"]:
        raise SystemExit("Slower than lifelib's template.")


if __name__ == "__main__":
    main()
