"""The embedded server, `serve` and prefect.yaml, each as real processes."""

import shutil
import signal
import subprocess

import httpx
import psutil
import pytest
from support import BIN, CLAIMS, POLICIES, ROOT, command, make_book, table, without_server

import quarterclose


def processes_in(folder):
    found = psutil.process_iter(["cwd"])
    return [each for each in found if (each.info["cwd"] or "").startswith(str(folder))]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Closed once on the embedded server, from a folder with modules that share our names."""
    folder = tmp_path_factory.mktemp("user")
    (folder / "flows").mkdir()
    for module in ("tasks.py", "flows/__init__.py", "warehouse.py"):
        (folder / module).write_text("raise SystemExit('the wrong module was imported')")
    book = make_book(folder / "book", policies=POLICIES, claims=CLAIMS)
    result = command("close", "book", "--as-of", "2025Q3", cwd=folder, env=without_server())
    assert result.returncode == 0, result.stderr
    assert "Insurance contract liability" in result.stdout
    assert "reserve home" in result.stderr
    assert "Traceback" not in result.stderr
    assert processes_in(folder) == []
    return book


@pytest.fixture(scope="module")
def served(book):
    line = [BIN / "quarterclose", "serve", book, "--port", "0"]
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, text=True, cwd=book.parent, env=without_server()
    ) as process:
        try:
            yield process.stdout.readline().split()[4]
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
    assert processes_in(book.parent) == []


def test_serve_shows_the_earlier_run(book, served, browser_page):
    assert served.startswith("http://127.0.0.1:")
    (run,) = httpx.post(f"{served}/api/flow_runs/filter").json()
    tasks = httpx.post(f"{served}/api/task_runs/filter").json()
    assert len(tasks) == table(book, "steps").height + 1
    assert {task["state_type"] for task in tasks} == {"COMPLETED"}
    browser_page.goto(f"{served}/v2/runs/flow-run/{run['id']}")
    browser_page.get_by_text("close 2025Q3").first.wait_for()
    browser_page.get_by_text(f"{len(tasks)} Task runs").wait_for()


def test_prefect_yaml_deploys_to_a_process_pool(book, served):
    shutil.copy(ROOT / "prefect.yaml", book.parent)
    environment = without_server() | {"PREFECT_API_URL": f"{served}/api", "PWD": str(book.parent)}
    for line in (
        "work-pool create quarterclose --type process",
        "--no-prompt deploy --all",
        "deployment run close/quarter-end -p book=book -p as_of=2025Q4",
        "worker start --pool quarterclose --run-once",
    ):
        subprocess.run(
            [BIN / "prefect", *line.split()],
            cwd=book.parent,
            env=environment,
            check=True,
            timeout=300,
        )
    newest = quarterclose.runs(book).row(-1, named=True)
    assert (newest["status"], newest["opening_run"]) == ("completed", "2025Q3-001")


def test_a_killed_close_takes_its_server_with_it(tmp_path):
    book = make_book(tmp_path, claims=CLAIMS)
    line = [BIN / "quarterclose", "close", book, "--as-of", "2025Q4"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, env=without_server()) as process:
        assert any("ingest" in progress for progress in process.stderr)
        children = psutil.Process(process.pid).children()
        process.kill()
    assert children
    psutil.wait_procs(children, timeout=20)
    assert processes_in(tmp_path) == []
    assert quarterclose.runs(book).is_empty()
