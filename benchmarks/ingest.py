"""Ingest and validate clean claim transactions, beside a bare Polars read and DuckDB write.

python benchmarks/ingest.py [--rows 10000000] [--repeats 3]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from timing import measure, median

MAKE = """
import sys, quarterclose
from quarterclose.actuarial.simulation.book import simulate_book
rows = int(sys.argv[2])
# The last rows are taken, so that the extract reaches the valuation date.
claims = simulate_book(["occupational"], rows, 0).data["claims"].tail(rows)
assert claims.height == rows
claims.write_csv(quarterclose.init(sys.argv[1]) / "data" / "claims.csv")
"""
FLOOR = """
import sys, duckdb, polars
claims = polars.read_csv(sys.argv[1] + "/data/claims.csv", try_parse_dates=True)
with duckdb.connect(sys.argv[1] + "/store/floor.duckdb") as database:
    database.execute("SET enable_progress_bar = false")
    database.register("incoming", claims)
    database.execute("CREATE TABLE claims AS FROM incoming")
"""
CHECK = "import sys, quarterclose; assert quarterclose.check(sys.argv[1], '2025Q4').passed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as book:
        measure("-c", MAKE, book, options.rows)
        floors, checks = [], []
        for _ in range(options.repeats):
            Path(book, "store").mkdir()
            floors.append(measure("-c", FLOOR, book))
            checks.append(measure("-c", CHECK, book))
            shutil.rmtree(Path(book, "store"))
    floor, check = median(floors), median(checks)
    print(f"{options.rows:,} transactions, whole processes, median of {options.repeats}")
    print(f"floor  {floor.seconds:6.1f} s  {floor.megabytes:6,.0f} MB")
    print(f"check  {check.seconds:6.1f} s  {check.megabytes:6,.0f} MB")
    print(f"ratio  {check.seconds / floor.seconds:6.2f}")


if __name__ == "__main__":
    main()
