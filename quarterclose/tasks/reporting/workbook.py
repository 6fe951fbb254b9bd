"""close.xlsx."""

from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from quarterclose.actuarial.triangles.triangle import MEASURES
from quarterclose.tasks.reporting import text, views
from quarterclose.tasks.reporting.disclosure_views import disclosure_schedules
from quarterclose.tasks.reporting.headline import FIGURES
from quarterclose.tasks.reporting.schedules import Schedule
from quarterclose.tasks.reporting.statement_views import primary_statements

SHEET_ROWS, FINDINGS_SHOWN = 1_048_000, 10_000
MONEY = "#,##0.00;-#,##0.00;0.00"
BRACKETED = '#,##0.00_);(#,##0.00);"-"_)'
LINE_STYLES: dict[str, dict[str, Any]] = {
    "heading": {"italic": True},
    "line": {},
    "subtotal": {"bold": True, "top": 1},
    "total": {"bold": True, "top": 1, "bottom": 6},
}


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
        for name, table in _sheets(tables, manifest).items():
            if isinstance(table, list):
                if table:
                    _write_schedules(workbook, name, heading, table)
                continue
            if table.height > SHEET_ROWS:
                beside = path.with_name(f"{name.lower().replace(' ', '_')}.csv")
                if not beside.exists():
                    text.write_csv(table, beside)
                table = pl.DataFrame({"note": [f"Too long for a sheet: see {beside.name}."]})
            if table.height:
                _write_sheet(workbook, name, heading, table)


def _sheets(
    tables: dict[str, pl.DataFrame], manifest: dict[str, Any]
) -> dict[str, pl.DataFrame | list[Schedule]]:
    summary = tables["headline"].with_columns(pl.col("segment").fill_null("Total"))
    sheets: dict[str, pl.DataFrame | list[Schedule]] = {
        "Summary": summary.rename(FIGURES, strict=False),
        "Notes": tables["notes"],
        "Statements": primary_statements(tables, manifest),
        **disclosure_schedules(tables["disclosures"]),
        "Disclosures": tables["disclosures"].filter(~pl.col("paragraph").is_in(["119", "120"])),
        "Trial balance": views.trial_balance_view(tables["trial_balance"]),
        "Adjustments": views.adjustments_view(tables["adjustments"]),
        "Groups": tables["groups"],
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


def _add_sheet(workbook: Any, name: str, heading: list[str]) -> Any:
    sheet = workbook.add_worksheet(name)
    bold = workbook.add_format({"bold": True})
    for row, line in enumerate(heading):
        sheet.write_string(row, 0, line, None if row else bold)
    return sheet


def _write_schedules(
    workbook: Any, name: str, heading: list[str], schedules: list[Schedule]
) -> None:
    sheet, row = _add_sheet(workbook, name, heading), len(heading) + 1
    header = workbook.add_format({"bold": True, "bottom": 1, "text_wrap": True, "align": "right"})
    for schedule in schedules:
        sheet.write_string(row, 0, schedule.title, workbook.add_format({"bold": True}))
        sheet.write_string(row + 1, 0, schedule.note)
        for position, title in enumerate(["", *schedule.columns.values()]):
            sheet.write_string(row + 2, position, title, header)
        row += 3
        number = {"num_format": "0.00%" if schedule.percentages else BRACKETED}
        for style, label, values in schedule.lines:
            look = LINE_STYLES[style]
            sheet.write_string(row, 0, label, workbook.add_format(look | {"indent": int(not look)}))
            sheet.write_row(row, 1, values, workbook.add_format(look | number))
            row += 1
        row += 2
    sheet.set_column(0, 0, 56)
    sheet.set_column(1, max(len(schedule.columns) for schedule in schedules), 19)
    sheet.hide_gridlines(2)


def _write_sheet(workbook: Any, name: str, heading: list[str], table: pl.DataFrame) -> None:
    sheet = _add_sheet(workbook, name, heading)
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
