import json
import subprocess
import sys

import pytest
from filelock import FileLock
from support import CLAIMS, classic, command, make_book


def test_help_loads_no_heavy_library():
    script = "import sys, quarterclose.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded
    assert not {"polars", "prefect", "numpy", "duckdb", "pydantic"} & set(loaded)


def test_reserve_prints_unrounded_json(tmp_path):
    classic("raa").write_csv(tmp_path / "raa.csv")
    flags = ["--method", "mack", "--quantiles", "0.05,0.75", "--format", "json"]
    total = json.loads(command("reserve", tmp_path / "raa.csv", *flags).stdout)[-1]
    columns = ["segment", "origin", "paid", "ultimate", "reserve", "std_error", "q0.05", "q0.75"]
    assert list(total) == columns
    assert total["reserve"] == pytest.approx(52_135.2283, abs=1e-4)
    assert total["q0.05"] < total["reserve"] < total["q0.75"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["close", "nowhere", "--as-of", "2025Q4"], "nowhere is not a book"),
        (["close", "book", "--as-of", "2025-02-30"], "2025-02-30"),
        (["close", "book"], "--as-of"),
        (["init", "book"], "already a book"),
        (["init", "other", "--sample", "moter"], "Did you mean 'motor'"),
        (["init", "what?"], "Remove the '?'"),
        (["demo", "book"], "real book"),
        (["sql", "book", "SELECT 1"], "no completed run"),
        (["reserve", "absent.csv"], "absent.csv"),
    ],
)
def test_unusable_input_exits_2_with_a_message(tmp_path, arguments, named):
    make_book(tmp_path / "book", claims=CLAIMS)
    result = command(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert named in result.stderr
    assert "Traceback" not in result.stderr


def test_bad_data_exits_3(tmp_path, prefect_api):
    book = make_book(tmp_path, claims=CLAIMS.replace("2025-11-20", "2024-11-20"))
    result = command("close", book, "--as-of", "2025Q4")
    assert result.returncode == 3
    assert "row 7: transaction_date 2024-11-20 is before accident_date" in result.stderr
    assert "Traceback" not in result.stderr


def test_a_busy_book_exits_4(tmp_path):
    book = make_book(tmp_path, claims=CLAIMS)
    with FileLock(book / ".lock"):
        assert command("close", book, "--as-of", "2025Q4").returncode == 4
