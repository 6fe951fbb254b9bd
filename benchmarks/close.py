"""Whole closes from the command line, beside the least that any such close must do.

python benchmarks/close.py [--policies 100000 1000000] [--rounds 3]

Each figure is the median of the rounds. Memory is the peak of the process together with its
Prefect server.
"""

import argparse
import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from timing import Measured, median

EMPTY_FLOW = """
from prefect import flow
flow(lambda: None, name="empty")()
"""
IMPORTS = "import duckdb, great_expectations, jinja2, polars, sklearn, xgboost, xlsxwriter"
READ_WRITE_FIT = """
import sys
book, data = sys.argv[1], {}
with duckdb.connect(book + "/floor.duckdb") as database:
    database.execute("SET enable_progress_bar = false")
    for name in ("policies", "claims"):
        data[name] = polars.read_csv(f"{book}/data/{name}.csv", try_parse_dates=True)
        database.register("incoming", data[name])
        database.execute(f"CREATE TABLE {name} AS FROM incoming")
losses = data["claims"].group_by("policy_id").agg(
    count=polars.col("claim_id").n_unique(), amount=polars.col("paid").sum()
)
risks = data["policies"].join(losses, on="policy_id", how="left").fill_null(0)
codes = polars.col("segment", "region", "cover").rank("dense")
severity = polars.col("amount") / polars.col("count")
for objective, rows, target in (
    ("count:poisson", risks, polars.col("count")),
    ("reg:gamma", risks.filter(polars.col("amount") > 0), severity),
):
    features = rows.select("age", "value", "bonus", codes).to_numpy()
    matrix = xgboost.DMatrix(features, rows.select(target).to_numpy())
    xgboost.train({"objective": objective}, matrix, 100)
"""


def run(*arguments: object) -> Measured:
    started, peak = time.perf_counter(), 0
    line = [sys.executable, *map(str, arguments)]
    with psutil.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        family, looks = [process], itertools.count()
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                # Finding children is slow enough to weigh on what is timed.
                if next(looks) % 30 == 0:
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{arguments} failed")
    return Measured(time.perf_counter() - started, peak / 2**20, "")


def correct_one_claim(claims: Path) -> None:
    """The first payment in the file changes by a few cents."""
    with claims.open("r+b") as file:
        header, first = file.readline(), file.readline()
        cells = first.split(b",")
        column = header.split(b",").index(b"paid")
        cells[column] = cells[column][:-1] + (b"1" if cells[column][-1:] != b"1" else b"2")
        file.seek(len(header))
        file.write(b",".join(cells))


def cases(folder: Path, policies: int) -> dict[str, Measured]:
    book = folder / "book"
    run(Path(__file__).with_name("close_book.py"), book, policies)
    close = ("-m", "quarterclose", "close", book, "--as-of", "2025Q4")
    os.environ |= {"PREFECT_HOME": str(folder / "prefect"), "DO_NOT_TRACK": "1"}
    os.environ |= {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "GX_ANALYTICS_ENABLED": "false"}
    # The floor makes Prefect's database, as a first close does; the empty flow then finds it.
    results = {
        "floor": run("-c", "\n".join([EMPTY_FLOW, IMPORTS, READ_WRITE_FIT]), book),
        "empty flow": run("-c", EMPTY_FLOW),
        "first close": run(*close),
        "nothing changed": run(*close),
    }
    correct_one_claim(book / "data" / "claims.csv")
    return results | {"one claim corrected": run(*close)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--rounds", type=int, default=3)
    options, firsts = parser.parse_args(), []
    for policies in options.policies:
        rounds = []
        for _ in range(options.rounds):
            with tempfile.TemporaryDirectory() as folder:
                rounds.append(cases(Path(folder), policies))
        results = {name: median([each[name] for each in rounds]) for name in rounds[0]}
        print(f"{policies:,} policies")
        against = {
            "first close": "floor",
            "nothing changed": "empty flow",
            "one claim corrected": "first close",
        }
        for name, each in results.items():
            ratio = (
                f"{each.seconds / results[against[name]].seconds:6.2f} x {against[name]}"
                if name in against
                else ""
            )
            print(f"  {name:20}{each.seconds:7.1f} s{each.megabytes:8,.0f} MB {ratio}", flush=True)
        firsts.append(results["first close"])
    small, large = firsts[0], firsts[-1]
    time_ratio, memory_ratio = large.seconds / small.seconds, large.megabytes / small.megabytes
    print(f"largest over smallest: {time_ratio:.1f} x the time, {memory_ratio:.1f} x the memory")


if __name__ == "__main__":
    main()
