"""report.html: one file that opens offline."""

from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from plotly.offline import get_plotlyjs

from quarterclose.tasks.reporting import text, views
from quarterclose.tasks.reporting.disclosure_views import BLOCKS, disclosure_schedules
from quarterclose.tasks.reporting.headline import headline_rows, whole
from quarterclose.tasks.reporting.statement_views import primary_statements

# Past these, the detail is left to the workbook.
MOST_SEGMENTS, MOST_TRIANGLE_CELLS = 30, 5_000


def write_page(path: Path, manifest: dict[str, Any], tables: dict[str, pl.DataFrame]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["grid"] = _grid
    summary = tables["reserve_summary"]
    if "risk_adjustment" in tables:
        levels = tables["risk_adjustment"].select("segment", "confidence_level")
        summary = summary.join(levels, on="segment", how="left", maintain_order="left")
    page = environment.get_template("report.html.j2").render(
        manifest=manifest,
        title=text.title(manifest),
        subtitle=text.subtitle(manifest),
        simulated=text.SIMULATED if manifest["simulated"] else None,
        headline=headline_rows(tables["headline"], most_segments=6),
        notes=text.note_lines(tables["notes"]),
        tables=tables,
        statements=primary_statements(tables, manifest),
        disclosures=disclosure_schedules(tables["disclosures"]),
        waterfall=_waterfall(tables["disclosures"]),
        groups=views.groups_view(tables["balances"]),
        reserve_summary=summary.drop("basis", "uncertainty"),
        views=views,
        segments=_segments(tables),
        pricing=views.pricing_view(tables["premiums"]),
        trial_balance=views.trial_balance_view(tables["trial_balance"]),
        broken=tables["validation"].filter(pl.col("outcome") != "passed"),
        findings=tables["findings"]
        .group_by("source", "rule", maintain_order=True)
        .head(3)
        .select("rule", "file", pl.col("row").cast(pl.String), "message"),
        plotly=get_plotlyjs(),
    )
    path.write_text(page, "utf-8")


def _segments(tables: dict[str, pl.DataFrame]) -> list[dict[str, Any]]:
    segments = []
    for name in tables["reserve_summary"]["segment"].head(MOST_SEGMENTS):
        reserves = views.reserves_view(tables["reserves"].filter(segment=name)).drop("segment")
        cells = tables["triangles"].filter(segment=name)
        total = reserves.select(pl.exclude("origin", "selected", "std_error").sum()).with_columns(
            origin=pl.lit("Total"),
            std_error=tables["reserve_summary"].filter(segment=name)["std_error"],
        )
        weights = tables["auto_weights"].filter(segment=name)
        shown = cells.height <= MOST_TRIANGLE_CELLS
        segments.append(
            {
                "name": name,
                "reserves": pl.concat([reserves, total], how="diagonal"),
                "weights": weights.with_columns(
                    (pl.col("weight") * 100).round().cast(pl.Int64).cast(pl.String) + "%"
                ).pivot("part", index="origin", values="weight")
                if weights.height
                else None,
                "triangle": views.triangle_view(cells, "paid") if shown else None,
            }
        )
    return segments


def _waterfall(disclosures: pl.DataFrame) -> dict[str, Any]:
    """Contracts issued, from opening to closing."""
    issued = disclosures.filter(paragraph="100", side="issued")
    sums = dict(issued.group_by("block").agg(pl.col("amount").sum().round(2)).rows())
    changes = {name: sums[block] for block, name in BLOCKS.items() if sums.get(block)}
    return {
        "type": "waterfall",
        "x": ["Opening", *changes, "Closing"],
        "y": [sums.get("opening", 0.0), *changes.values(), sums.get("closing", 0.0)],
        "measure": ["absolute", *["relative"] * len(changes), "absolute"],
    }


def _grid(table: pl.DataFrame) -> dict[str, Any]:
    """A table as formatted text, with which of its columns are numbers."""
    return {
        "headers": [views.label(name) for name in table.columns],
        "numeric": [dtype.is_numeric() for dtype in table.dtypes],
        "rows": [[_cell(name, value) for name, value in row.items()] for row in table.to_dicts()],
    }


def _cell(column: str, value: Any) -> str:
    if column in ("method", "selected") and isinstance(value, str):
        return views.label(value)
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if views.is_percentage(column):
        return f"{value:.1%}"
    return f"{value:,.4f}" if column in views.FACTORS else whole(value)
