"""A file's cells, with the row number that its user sees."""

from pathlib import Path

import fastexcel
import polars as pl

from quarterclose.errors import InputError

ROW = "\0row"


def read_cells(path: Path, label: str, sheet: str | None) -> pl.DataFrame:
    try:
        match path.suffix.lower():
            case ".parquet":
                return pl.read_parquet(path, glob=False).with_row_index(ROW, 1)
            case ".xlsx":
                book = fastexcel.read_excel(path)
                cells = book.load_sheet(sheet or 0, dtypes="string").to_polars()
            case _:
                cells = pl.read_csv(path, infer_schema=False, glob=False)
    except (pl.exceptions.PolarsError, fastexcel.FastExcelError, OSError) as error:
        raise InputError(f"{label} cannot be read. Export it again.", str(error)) from None
    return cells.with_row_index(ROW, 2)
