"""What the README and the manual show must work as shown."""

import re
import shlex
import subprocess
import textwrap
import tomllib

import pytest
from support import CLAIMS, POLICIES, ROOT, table
from typer.main import get_command
from typer.testing import CliRunner

import quarterclose
from quarterclose.cli.main import app
from quarterclose.settings.model import Settings

pytestmark = pytest.mark.usefixtures("in_line")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [
        shlex.split(line, comments=True)
        for line in lines
        if line.startswith(("quarterclose ", "cp ", "mkdir "))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_command_and_setting_exists(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
    known = get_command(app).commands
    for language, text in blocks(page):
        if language == "toml":
            Settings.model_validate(tomllib.loads(text))
        for program, name, *arguments in commands(text):
            if program == "quarterclose":
                known[name].make_context(name, arguments)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Do what a page says, in a folder that holds a user's two extracts."""
    monkeypatch.chdir(tmp_path)
    for name, rows in {
        "policies": POLICIES,
        "claims": CLAIMS.replace("accident_date", "Loss Date"),
    }.items():
        (tmp_path / f"{name}.csv").write_text(textwrap.dedent(rows).lstrip())

    def follow(page):
        names = {}
        for language, text in blocks(ROOT / page):
            if language == "python":
                exec(text, names)
            elif language == "toml":
                (settings,) = tmp_path.glob("*/quarterclose.toml")
                written = settings.read_text()
                for heading in re.findall(r"^\[\w+\]", text, re.MULTILINE):
                    written = written.replace(heading, "")
                settings.write_text(written + text)
            for program, *arguments in commands(text):
                if program != "quarterclose":
                    subprocess.run([program, *arguments], check=True)
                else:
                    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
        return names

    return follow


def test_the_readme(follow):
    follow("README.md")
    assert table("mybook", "reserves").filter("selected")["paid"].sum() == 950


def test_your_own_data_in_half_an_hour(follow):
    follow("docs/start.md")
    assert quarterclose.runs("firstbook")["signed_off"].to_list() == [False, True]
    assert set(table("firstbook", "bridge")["cause"]) == {"selections"}


def test_python(follow):
    names = follow("docs/python.md")
    assert names["ultimate"] == pytest.approx(names["reserves"]["ultimate"].sum())
