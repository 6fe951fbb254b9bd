import json

import polars as pl
import pytest
from support import CLAIMS, POLICIES, fingerprint, make_book

import quarterclose
from quarterclose.flows.revalue import Basis, revalue
from quarterclose.warehouse.book import Book
from quarterclose.warehouse.recorded_settings import settings_from, stated_settings
from quarterclose.warehouse.runs import Catalogue

SETTINGS = """
    [reserving]
    method = "chain_ladder"
    decisions = [{ tail = 1.1, reason = "Long tail" }]
    [segments.home.reserving]
    last_n = 4
    decisions = [{ lag = 1, factor = 1.5, reason = "Thin data" }]
"""


@pytest.fixture(scope="module")
def book(in_line, tmp_path_factory):
    folder = make_book(tmp_path_factory.mktemp("b"), SETTINGS, policies=POLICIES, claims=CLAIMS)
    quarterclose.close(folder, "2025Q4")
    for path in (folder / "data").iterdir():
        path.unlink()
    return Book.open(folder)


def test_settings_come_back_from_old_and_new_manifests(book):
    manifest = Catalogue(book).find(None).manifest
    older = {key: value for key, value in manifest.items() if key != "segment_settings"}
    for each in (manifest, json.loads(json.dumps(older))):
        rebuilt = settings_from(stated_settings(each), "a run")
        assert rebuilt.model_dump() == book.settings().model_dump()
        assert rebuilt.for_segment("home").model_dump() == (
            book.settings().for_segment("home").model_dump()
        )


def test_a_run_is_revalued_without_its_files_and_with_other_rows(book):
    before, basis = fingerprint(book.root), Basis.of(book, Catalogue(book).find(None))
    claims = basis.inputs["claims"].table("rows").read()
    with book.scratch() as scratch:
        same = revalue(scratch, basis)
        doubled = revalue(
            scratch, basis.with_rows(scratch, claims=claims.with_columns(pl.col("paid") * 2))
        )
    assert set(same["steps"]["status"]) == {"reused"}
    assert same["headline"].equals(quarterclose.sql(book.root, "FROM headline"))
    assert doubled["reserves"].filter("selected")["paid"].sum() == 2 * 950
    assert fingerprint(book.root) == before
