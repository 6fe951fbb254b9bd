"""Does the 1:2:1 vote of Szepesvary (2022), section 3.4, beat its members on freMTPL2?

Run: python examples/papers/paper_d.py
The paper's Hungarian data is private, so only the ranking compares. This uses the learning rows of
Wuthrich and Merz and holds a fifth of them out; their test rows are left alone.
"""

import time
from pathlib import Path

import numpy as np
import polars as pl

from quarterclose.actuarial.pricing.models import Experience, fit, holdout, scores, utility

DATA = Path(__file__).parents[3] / "shared" / "data" / "pricing"
# Tables 3 and 4: AUC; and at L = -20 the utility, kept share and cut-off.
PAPER = {
    "glm": (0.6446, 16_927, 0.816, 0.050),
    "random_forest": (0.6657, 18_495, 0.880, 0.086),
    "neural_network": (0.6347, 16_257, 0.820, 0.047),
    "vote": (0.6791, 19_043, 0.850, 0.059),
}


def main() -> None:
    if not DATA.is_dir():
        raise SystemExit(f"This example needs freMTPL2 in {DATA}")
    policies = pl.read_parquet(DATA / "freMTPL2freq.parquet").filter(~pl.col("wm_test"))
    claimants = pl.read_parquet(DATA / "freMTPL2sev.parquet")["IDpol"].to_numpy()
    rows = Experience(
        "probability",
        policies.drop("IDpol", "ClaimNb", "Exposure", "wm_test"),
        np.isin(policies["IDpol"].to_numpy(), claimants).astype(float),
        policies["Exposure"].clip(0, 1).to_numpy(),
    )
    held = holdout(rows, 0)
    learning, test = rows.take(~held), rows.take(held)
    print(
        f"{len(learning):,} rows to learn from and {len(test):,} to test; the paper's in brackets"
    )
    print("model | AUC | utility, L = -20 | kept | cut-off | 100 x deviance | seconds")
    aucs = {}
    for name, (auc, value, kept, cutoff) in PAPER.items():
        started = time.perf_counter()
        predicted = fit(name, learning).predict(test.factors)
        seconds = time.perf_counter() - started
        found, best = scores(test, predicted), utility(test, predicted, -20)
        aucs[name] = found["auc"] or 0
        print(
            name,
            f"{aucs[name]:.4f} ({auc})",
            f"{best.value:,.0f} ({value:,})",
            f"{best.kept_share:.1%} ({kept:.1%})",
            f"{best.cutoff:.1%} ({cutoff:.1%})",
            f"{100 * (found['deviance'] or 0):.3f}",
            f"{seconds:.0f}",
            sep=" | ",
            flush=True,
        )
    print(f"Accepting everyone earns {best.accept_all:,.0f}.")
    print(
        f"The best AUC is the {max(aucs, key=lambda name: aucs[name])}'s; in the paper, the vote's."
    )


if __name__ == "__main__":
    main()
