"""What the Quarterclose on the path offers to programs, as lines of text.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/released/interface.py FOLDER

A line names a thing, and then perhaps one of its parts. `#2` is a part's position, and
`required` marks one that a caller must give. `diff()` is what `diff` returns.
"""

import inspect
import pkgutil
import sys
import tarfile
import tempfile
from enum import EnumType
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import duckdb
from pydantic import BaseModel
from typer.main import get_command

import quarterclose
from quarterclose.cli.main import app
from quarterclose.settings.model import Settings

REQUIRED = " required"
RUNS = "closes/*/*/close.duckdb"
FLOWS = ["close", "rerun", "train", "backtest", "scenarios"]
SAMPLES = ["motor", "occupational", "travel", "nonlife", "life", "composite"]
# What the manual and the examples that it cites show, under quarterclose.actuarial.
SHOWN = {
    "curves": "Curve Curves",
    "ifrs17.engine.finance_allocation": "allocate_finance",
    "ifrs17.engine.general": "roll_general roll_general().result transition",
    "ifrs17.engine.held": "roll_held cede loss_recovery transition",
    "ifrs17.engine.incurred": "roll_incurred",
    "ifrs17.engine.premium_allocation": "revenue acquisition_expense closing_lrc onerous_test",
    "ifrs17.engine.state": "Period",
    "ifrs17.engine.tidy": "movements analysis",
    "ifrs17.engine.variable_fee": "roll_variable_fee roll_fund",
    "pricing.aggregate": "compound discretise aggregate_from_sample aggregate_from_sample().var aggregate_from_sample().tvar",
    "pricing.credibility": "buhlmann_straub hierarchical regression experience_factor",
    "pricing.late_losses": "late_losses scale_late",
    "pricing.models": "Experience Options fit fit().predict fit().relativities fit().notes holdout scores utility",
    "pricing.premium": "technical_premium",
    "pricing.principles": "class_rating risk_adjusted_premium",
    "pricing.surrogate": "surrogate_tree",
    "smith_wilson": "SmithWilson",
    "underwriting": "underwrite underwrite().scores underwrite().groups",
}


def commands():
    program = get_command(app)
    for name, command in {"quarterclose": program, **program.commands}.items():
        yield name
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        kinds = get_type_hints(command.callback)
        for each in command.params:
            choices = [one for one in _within(kinds.get(each.name)) if isinstance(one, EnumType)]
            spellings = [*each.opts, *each.secondary_opts]
            for spelling in [f"#{arguments.index(each) + 1}"] if each in arguments else spellings:
                yield f"{name} {spelling}" + REQUIRED * each.required
                yield from (f"{name} {spelling}={one.value}" for kind in choices for one in kind)


def settings(section=Settings, place="settings"):
    yield place
    for key, field in section.model_fields.items():
        yield f"{place} {field.alias or key}" + REQUIRED * field.is_required()
        for kind in _within(field.annotation):
            if get_origin(kind) is Literal:
                yield from (f"{place} {key}={choice}" for choice in get_args(kind))
            elif inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from settings(kind, f"{place}.{key}")


def _within(annotation):
    yield annotation
    for each in get_args(annotation):
        yield from _within(each)


def exports():
    for name in quarterclose.__all__:
        yield from described(name, getattr(quarterclose, name), with_result=True)


def manual():
    for module, names in SHOWN.items():
        for name in names.split():
            owner, _, member = name.partition("().")
            found = pkgutil.resolve_name(f"quarterclose.actuarial.{module}:{owner}")
            if not member:
                yield from described(f"{module}.{name}", found)
            elif member in (members := _members(_result(found))):
                yield from described(f"{module}.{name}", members[member])


def flows():
    for name in FLOWS:
        path = f"quarterclose.flows.{name}.{name}"
        flow = pkgutil.resolve_name(f"quarterclose.flows.{name}:{name}")
        yield from described(path, flow.fn)
        yield f"{path} name={flow.name}"


def described(name, thing, with_result=False):
    yield name
    if inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"{name} exit_code={thing.exit_code}"
        yield from (f"{name} is {base.__name__}" for base in thing.__mro__[1:-3])
    elif inspect.isclass(thing):
        yield from _parameters(name, thing)
        for member, value in _members(thing).items():
            yield from described(f"{name}.{member}", value, with_result)
    elif inspect.isroutine(thing):
        yield from _parameters(name, thing)
        result = _result(thing) if with_result else None
        if _is_ours(result) and result.__name__ not in quarterclose.__all__:
            for member, value in _members(result).items():
                yield from described(f"{name}().{member}", value)


def _parameters(name, function):
    given = [
        each for each in inspect.signature(function).parameters.values() if each.name != "self"
    ]
    for position, each in enumerate(given, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{name} {'*' if each.kind is each.VAR_POSITIONAL else '**'}"
            continue
        yield f"{name} {each.name}" + REQUIRED * (each.default is each.empty)
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name} {each.name} #{position}"


def _result(function):
    returned = function.__annotations__.get("return")
    return get_type_hints(function)["return"] if isinstance(returned, str) else returned


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("quarterclose.")


def _members(kind):
    ours = list(filter(_is_ours, kind.__mro__))
    names = {name for each in ours for name in [*vars(each), *inspect.get_annotations(each)]}
    public = [name for name in names if not name.startswith("_") or name == "__getitem__"]
    return {name: getattr(kind, name, None) for name in sorted(public)}


def columns(database):
    query = "SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal"
    with duckdb.connect(database, read_only=True) as connection:
        return set(map(" ".join, connection.sql(query).fetchall()))


def tables(folder, samples=SAMPLES):
    """The columns of the samples, and of a stored book restated on a year to date and stressed."""
    for sample in samples:
        book = quarterclose.init(folder / sample, sample, 600 if sample != "life" else 40)
        path = book / "quarterclose.toml"
        path.write_text(path.read_text().replace("scenarios = 200", "scenarios = 4"))
        quarterclose.close(book, "2025Q4")
        yield from columns(*book.glob(RUNS))
    book = unpacked("88f73bc", folder / "stored")
    released = set(book.glob(RUNS))
    path = book / "quarterclose.toml"
    path.write_text(path.read_text().replace("oci = true", 'oci = true\ninterim = "year_to_date"'))
    quarterclose.close(book, "2025Q2", reason="To the year to date", restate=True)
    study = quarterclose.scenarios(book, only=["severity +10%"]).folder
    for database in [*set(book.glob(RUNS)) - released, study / "scenarios.duckdb"]:
        yield from columns(database)


def unpacked(release, folder):
    with tarfile.open(Path(__file__).with_name(release) / "book.tar.xz") as packed:
        packed.extractall(folder, filter="data")
    return folder


def pinned(name):
    lists = Path(__file__).parent.glob(f"*/{name}.txt")
    lines = {line for path in lists for line in path.read_text().splitlines()}
    assert lines
    return lines


def breaks(released, today):
    """What is no longer offered, and what callers of an old thing must newly give."""
    offered = {line.removesuffix(REQUIRED) for line in today}
    gone = [line for line in released if line.removesuffix(REQUIRED) not in offered]
    demanded = [
        line for line in today - released if line.endswith(REQUIRED) and line.split()[0] in released
    ]
    return sorted(gone + demanded)


PARTS = [commands, settings, exports, manual, flows]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        listed = {part.__name__: part() for part in PARTS} | {"tables": tables(Path(scratch))}
        for name, lines in listed.items():
            Path(sys.argv[1], f"{name}.txt").write_text("\n".join(sorted(set(lines))) + "\n")
