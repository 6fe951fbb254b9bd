"""close.xlsx."""

from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from quarterclose.actuarial.triangles.triangle import MEASURES
from quarterclose.tasks.reporting import text, views
from quarterclose.tasks.reporting.headline import FIGURES

SHEET_ROWS, FINDINGS_SHOWN = 1_048_000, 10_000
MONEY = "#,##0.00;-#,##0.00;0.00"


def write_workbook(path: Path, manifest: dict[str, Any], tables: dict[str, pl.DataFrame]) -> None:
    # Users' text must never become a formula or a link.
    options = {
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "in_memory": True,
        "nan_inf_to_errors": True,
    }
    heading = [text.title(manifest), text.subtitle(manifest)]
    if manifest["simulated"]:
        heading.append(text.SIMULATED)
    with xlsxwriter.Workbook(path, options) as workbook:
        for name, table in _sheets(tables).items():
            if table.height > SHEET_ROWS:
                beside = path.with_name(f"{name.lower().replace(' ', '_')}.csv")
                if not beside.exists():
                    text.write_csv(table, beside)
                table = pl.DataFrame({"note": [f"Too long for a sheet: see {beside.name}."]})
            if table.height:
                _write_sheet(workbook, name, heading, table)


def _sheets(tables: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    summary = tables["headline"].with_columns(pl.col("segment").fill_null("Total"))
    sheets = {
        "Summary": summary.rename(FIGURES),
        "Notes": tables["notes"],
        "Roll-forward": views.roll_forward_view(tables["balances"], tables["movements"]),
        "Balances": tables["balances"],
        "Movements": tables["movements"],
        "Journal": tables["journal"],
    }
    if "triangles" in tables:
        sheets |= {
            "Reserves": views.reserves_view(tables["reserves"]),
            "Decisions": tables["decisions"],
            "Auto weights": tables["auto_weights"],
            "Distribution": views.quantiles_view(tables["reserve_quantiles"]),
            "Actual vs expected": tables["actual_vs_expected"],
            "Diagnostics": tables["diagnostics"],
            "Factors": tables["development_factors"],
            "Cash flows": tables["cash_flows"].drop("origin_month"),
        }
        for measure in MEASURES:
            segments = tables["triangles"].drop_nulls(measure).partition_by("segment", as_dict=True)
            blocks = [
                views.triangle_view(cells, measure).select(pl.lit(name).alias("segment"), pl.all())
                for (name,), cells in segments.items()
            ]
            if blocks:
                sheets[f"{measure.capitalize()} triangles"] = pl.concat(blocks, how="diagonal")
    if "tariff_tree" in tables:
        sheets |= {
            "Relativities": views.relativities_view(tables["relativities"]),
            "Tariff tree": tables["tariff_tree"],
            "Class rates": tables["class_rates"],
            "Risk groups": tables["risk_groups"],
        }
    return sheets | {
        "Pricing": views.pricing_view(tables["premiums"]),
        "Controls": tables["controls"],
        "Validation": tables["validation"],
        "Reconciliation": tables["reconciliation"],
        "Findings": tables["findings"].head(FINDINGS_SHOWN),
    }


def _write_sheet(workbook: Any, name: str, heading: list[str], table: pl.DataFrame) -> None:
    sheet = workbook.add_worksheet(name)
    bold = workbook.add_format({"bold": True})
    for row, line in enumerate(heading):
        sheet.write_string(row, 0, line, None if row else bold)
    top = len(heading) + 1
    # Without this, text in braces is taken for an array formula.
    sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
    for position, column in enumerate(table.iter_columns()):
        header = {"bold": True, "bottom": 1, "text_wrap": True, "valign": "top"}
        if column.dtype.is_numeric():
            header["align"] = "right"
        title = column.name if column.name[0].isupper() else views.label(column.name)
        sheet.write_string(top, position, title, workbook.add_format(header))
        style = workbook.add_format({"num_format": _number_format(column)})
        sheet.write_column(top + 1, position, column.to_list(), style)
        longest = column.str.len_chars().max() if column.dtype == pl.String else 15
        sheet.set_column(position, position, min(max(longest or 0, 10), 110) + 2)  # type: ignore[operator]
    sheet.freeze_panes(top + 1, 0)


def _number_format(column: pl.Series) -> str:
    if views.is_percentage(column.name):
        return "0.0%"
    if column.name in views.FACTORS:
        return "0.0000"
    if column.dtype == pl.Date:
        return "yyyy-mm-dd"
    if column.dtype.is_integer():
        return "0"
    return MONEY if column.dtype.is_numeric() else "General"
