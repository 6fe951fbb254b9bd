"""report.html: one file that opens offline."""

from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from plotly.offline import get_plotlyjs

from quarterclose.tasks.reporting import text, views
from quarterclose.tasks.reporting.headline import headline_rows, whole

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
    roll_forward = views.roll_forward_view(tables["balances"], tables["movements"])
    summary = tables["reserve_summary"].join(
        tables["risk_adjustment"].drop("rate"), on="segment", maintain_order="left"
    )
    page = environment.get_template("report.html.j2").render(
        manifest=manifest,
        title=text.title(manifest),
        subtitle=text.subtitle(manifest),
        simulated=text.SIMULATED if manifest["simulated"] else None,
        headline=headline_rows(tables["headline"], most_segments=6),
        notes=text.note_lines(tables["notes"]),
        tables=tables,
        roll_forward=roll_forward,
        waterfall=_waterfall(roll_forward),
        groups=views.groups_view(tables["balances"]),
        reserve_summary=summary.drop("basis", "uncertainty"),
        views=views,
        segments=_segments(tables),
        pricing=views.pricing_view(tables["premiums"]),
        trial_balance=views.trial_balance_view(tables["journal"]),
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


def _waterfall(roll_forward: pl.DataFrame) -> dict[str, Any]:
    return {
        "type": "waterfall",
        "x": roll_forward["step"].to_list(),
        "y": roll_forward["total"].cast(pl.Float64).to_list(),
        "measure": ["absolute", *["relative"] * (roll_forward.height - 2), "absolute"],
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
