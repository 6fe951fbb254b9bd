"""Each sample's pack opens cleanly in a browser, and agrees with the database."""

import pytest
from pack_support import open_page, page_row
from support import latest_run, table

import quarterclose

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_line")]


@pytest.mark.parametrize("sample", ["motor", "occupational", "travel", "life"])
def test_a_samples_pack(sample, tmp_path, browser_page):
    book = quarterclose.init(tmp_path, sample, 200 if sample == "life" else 1500)
    settings = book / "quarterclose.toml"
    settings.write_text(settings.read_text().replace("scenarios = 200", "scenarios = 4"))
    quarterclose.close(book, "2024Q1")
    assert open_page(browser_page, latest_run(book) / "report.html") == []
    shown = page_row(browser_page, "#headline", "Insurance contract liability")[0]
    assert shown == pytest.approx(table(book, "headline")["liability"][0], abs=0.501)
    if sample == "life":
        margin = table(book, "life_groups")["csm"].sum()
        assert page_row(browser_page, "#life", "Total")[3] == pytest.approx(margin, abs=0.501)
        assert page_row(browser_page, "#headline", "Of which CSM")[0] == round(margin)
        group, amount = table(book, "life_groups").sort("csm")["group_id", "csm"].row(-1)
        assert quarterclose.explain(book, "csm").amount == pytest.approx(margin)
        steps = quarterclose.explain(book, "csm", group=group).parts
        assert steps["amount"].sum() == pytest.approx(amount)
    else:
        assert set(table(book, "plausibility")["outcome"]) == {"passed"}
    assert browser_page.locator("#life").count() + browser_page.locator("#reserving").count() == 1
