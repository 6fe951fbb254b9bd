"""Read one input into typed rows."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from quarterclose.actuarial.cover import FACTOR_PREFIX
from quarterclose.errors import InputError, did_you_mean, listing
from quarterclose.settings.sources import Source
from quarterclose.tasks.ingestion.formats import ROW, read_cells
from quarterclose.tasks.ingestion.periods import parse_origins
from quarterclose.tasks.ingestion.schemas import SCHEMAS, WHOLE_BOOK, Field, Kind

TYPES = {"text": pl.String, "number": pl.Float64, "integer": pl.Int64, "date": pl.Date}
FAULTS = pl.Schema({"file": pl.Int16, "row": pl.Int64, "rule": pl.String, "message": pl.String})


@dataclass(frozen=True)
class Reading:
    """`faults` lists the cells that could not be read; each is null in `rows`."""

    rows: pl.DataFrame
    faults: pl.DataFrame


def empty_rows(name: str) -> pl.DataFrame:
    cells = pl.DataFrame(schema={ROW: pl.Int64} | dict.fromkeys(SCHEMAS[name], pl.String))
    return _typed(name, cells, "", Source()).rows


def read_source(name: str, files: dict[str, Path], source: Source) -> Reading:
    ((label, path),) = files.items()
    cells = read_cells(path, label, source.sheet)
    for column, wanted in source.where.items():
        _require(column, cells, label, f"sources.{name}.where")
        values = [str(value) for value in (wanted if isinstance(wanted, list) else [wanted])]
        cells = cells.filter(_text(cells[column]).is_in(values))
    if cells.is_empty():
        raise InputError(f"{label} has no rows. Check the file, and any sources.{name}.where.")
    return _typed(name, cells, label, source)


def _require(column: str, cells: pl.DataFrame, label: str, setting: str) -> None:
    if column not in cells.columns:
        raise InputError(
            f"{label} has no column '{column}', which {setting} names. "
            + did_you_mean(column, cells.drop(ROW).columns)
        )


def _typed(name: str, cells: pl.DataFrame, label: str, source: Source) -> Reading:
    fields = dict(SCHEMAS[name])
    for field in (*source.columns, *source.constants):
        if field not in fields:
            raise InputError(
                f"sources.{name} has no field '{field}'. {did_you_mean(field, fields)}"
            )
    if source.layout == "loss_run":
        fields |= {"claim_id": Field("text"), "transaction_date": Field("date")}
    rows = cells.select(file=pl.lit(0, pl.Int16), row=pl.col(ROW).cast(pl.Int64))
    faults = [pl.DataFrame(schema=FAULTS)]
    for field, spec in fields.items():
        header = source.columns.get(field, field)
        if field in source.columns:
            _require(header, cells, label, f"sources.{name}.columns.{field}")
        if field in source.constants or header not in cells.columns:
            if spec.required and field not in source.constants:
                raise InputError(
                    f"{label} has no column '{field}'. Its columns are "
                    f"{listing(cells.drop(ROW).columns, 30)}. Add it, or name the column that "
                    f"holds it in sources.{name}.columns.{field}."
                )
            constant = source.constants.get(field)
            text = pl.repeat(
                None if constant is None else str(constant),
                rows.height,
                dtype=pl.String,
                eager=True,
            )
        else:
            text = _text(cells[header])
        values = _parse(text.alias(field), spec.kind)
        rows = rows.hstack(values)
        unread = values[field].is_null() & (text.is_not_null() | spec.required)
        faults.append(
            rows.select("file", "row", text=text)
            .filter(unread)
            .select(
                "file",
                "row",
                rule=pl.lit("types"),
                message=pl.format(
                    "{} '{}' is not a valid {}", pl.lit(header), "text", pl.lit(spec.kind)
                ).fill_null(f"{header} is blank"),
            )
        )
    if name == "policies":
        used = {ROW, *(source.columns.get(field, field) for field in fields)}
        others = [_factor(column) for column in cells.iter_columns() if column.name not in used]
        rows = rows.with_columns(*others, term_start="inception_date")
    if name == "triangles":
        rows = rows.with_columns(
            segment=pl.coalesce("segment", "line", pl.lit(WHOLE_BOOK)),
            incurred=pl.coalesce("incurred", pl.col("booked_incurred") - pl.col("bulk")),
        )
    if source.layout == "loss_run":
        rows = rows.with_columns(
            claim_id=pl.coalesce("claim_id", pl.format("row {}", "row")),
            transaction_date=pl.coalesce("transaction_date", "report_date", "accident_date"),
        )
    return Reading(rows, pl.concat(faults))


def _text(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.strip_chars().replace("", None)


def _parse(text: pl.Series, kind: Kind) -> pl.DataFrame:
    if kind == "period":
        return parse_origins(text)
    if kind == "date":
        return text.str.slice(0, 10).str.to_date("%Y-%m-%d", strict=False).to_frame()
    values = text.cast(TYPES[kind], strict=False)
    if kind == "number":
        values = values.set(~values.is_finite().fill_null(True), None)
    return values.to_frame()


def _factor(cells: pl.Series) -> pl.Series:
    text = _text(cells).alias(FACTOR_PREFIX + cells.name)
    numbers = text.cast(pl.Float64, strict=False)
    return numbers if numbers.null_count() == text.null_count() else text
