"""Write a small made-up book with the Quarterclose on the path, and archive it.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/released/write_book.py ARCHIVE.tar.xz

An archive is written once, by its release, and never again. The book is closed at 2025Q2 and
2025Q3, which is signed. Its extracts run to the end of 2025, for a later release to close.
"""

import csv
import lzma
import random
import sys
import tarfile
import tempfile
from datetime import date, timedelta
from pathlib import Path

import quarterclose

FIRST_DAY, LAST_DAY = date(2023, 1, 1), date(2025, 12, 31)
SETTINGS = """\
[book]
name = "Made-up book"
currency = "EUR"
simulated = true

[reserving]
simulations = 200

[pricing]
expense_ratio = 0.05

[ifrs17]
oci = true

[segments.marine.reserving]
method = "chain_ladder"

[segments.marine.ifrs17]
risk_percentage = 0.05

[[reinsurance]]
name = "quota share 2025"
segments = ["home"]
start = 2025-01-01
end = 2025-12-31
share = 0.25
commission = 0.2

[[ledger.adjustments]]
period = "2025Q3"
group = "home/2025/remaining"
debit = "incurred_claims"
credit = "lic_pv"
amount = 1200
reason = "A claim that is not yet in the extract"
prepared_by = "Preparer"
approved_by = "Approver"
reverse = true

[life.products.term]
lapse = [0.05]
expense = 36
initial_expense = 60
"""


def days(count):
    return timedelta(days=count)


def contracts(chance, segment, count, years, premium):
    """Policies, and their claims: each is reported, part paid and settled."""
    policies, claims = [], []
    for number in range(count):
        policy, region = f"{segment[0].upper()}{number}", chance.choice(["north", "south"])
        start = FIRST_DAY + days(number * (LAST_DAY - FIRST_DAY).days // count)
        end = start + days(365 * years - 1)
        policies.append([policy, segment, start, end, premium, premium // 10, region])
        for claim in range(chance.randint(0, 3 if region == "north" else 2) * years):
            accident = start + days(chance.randrange(365 * years))
            size = round(chance.uniform(0.2, 0.6) * premium / years)
            day, first = accident, size // 3
            for wait, paid, case in [
                (30, 0, size),
                (90, first, size - first),
                (270, size - first, 0),
            ]:
                if (day := day + days(chance.randrange(1, wait))) <= LAST_DAY:
                    claims.append([f"{policy}-{claim}", policy, accident, day, paid, case])
    return policies, claims


def extracts():
    chance = random.Random(1)
    homes, home_claims = contracts(chance, "home", 120, 1, 1000)
    # Three years of cover puts these under the general model.
    warranties, warranty_claims = contracts(chance, "warranty", 40, 3, 1800)
    # Reported in the signed quarter, and still open at the end of the year.
    large = ["LARGE", "H90", date(2025, 8, 10), date(2025, 8, 20), 0, 60_000]
    paid_by_lag = [0.4, 0.7, 0.9, 0.97] + [1.0] * 4
    marine = []
    for origin in range(8):
        paid = 0
        for lag in range(8 - origin):
            share = paid_by_lag[lag] - (paid_by_lag[lag - 1] if lag else 0)
            paid += round(5000 * share * chance.uniform(0.8, 1.2))
            marine.append(["marine", f"{2024 + origin // 4}Q{origin % 4 + 1}", lag + 1, paid])
    ends = [f"2025-{end}" for end in ("03-31", "06-30", "09-30", "12-31")]
    return {
        "policies": (
            "policy_id segment inception_date expiry_date premium acquisition_cost region",
            homes + warranties,
        ),
        "claims": (
            "claim_id policy_id accident_date transaction_date paid case_reserve",
            [*home_claims, *warranty_claims, large],
        ),
        "triangles": ("segment origin lag paid", marine),
        "yield_curve": (
            "date maturity rate",
            [
                [end, maturity, round(0.02 + 0.003 * quarter + 0.001 * maturity, 4)]
                for quarter, end in enumerate(ends)
                for maturity in (1, 5, 10)
            ],
        ),
        "life_policies": (
            "policy_id product issue_date age term sum_assured premium",
            [
                ["L1", "term", "2025-04-01", 40, 3, 50_000, 35],
                ["L2", "term", "2025-05-01", 50, 3, 50_000, 45],
                ["L3", "term", "2025-08-01", 55, 2, 50_000, 12],
            ],
        ),
        "mortality": (
            "age rate",
            [[age, round(1e-4 * 1.09 ** (age - 10), 6)] for age in range(35, 65)],
        ),
    }


def write_book(book):
    (book / "data").mkdir(parents=True)
    (book / "quarterclose.toml").write_text(SETTINGS)
    for name, (header, rows) in extracts().items():
        with (book / "data" / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([header.split(), *rows])
    quarterclose.close(book, "2025Q2")
    contest = quarterclose.train(book, models=["glm"], targets=["frequency", "severity"])
    quarterclose.promote(book, contest["contest"][0], "Pricing actuary", "glm", segment="warranty")
    (run,) = quarterclose.close(book, "2025Q3")
    quarterclose.sign_off(book, run, "Chief actuary")


def archive(book, target):
    """Without Prefect's history, and without the files' owners and times."""
    files = [path for path in book.rglob("*") if path.is_file() and path.name != ".lock"]
    with tarfile.open(target, "w:xz", preset=9 | lzma.PRESET_EXTREME) as packed:
        for path in sorted(files, key=lambda path: (path.suffix, path.stat().st_size, path)):
            if not path.is_relative_to(book / "prefect"):
                entry = tarfile.TarInfo(path.relative_to(book).as_posix())
                entry.size = path.stat().st_size
                with path.open("rb") as file:
                    packed.addfile(entry, file)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_book(Path(folder, "book"))
        archive(Path(folder, "book"), sys.argv[1])
