"""Read a close pack as its reader would."""

import json

import duckdb


def stored(folder):
    """A run's manifest and tables, to write its pack again."""
    with duckdb.connect(folder / "close.duckdb", read_only=True) as database:
        names = [name for (name,) in database.sql("SHOW TABLES").fetchall()]
        tables = {name: database.table(name).pl() for name in names}
    return json.loads((folder / "manifest.json").read_text()), tables


def open_page(page, path):
    """Returns a list that gathers console messages, errors and requests for anything else."""
    faults = []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda sent: sent.url != path.as_uri() and faults.append(sent.url))
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto(path.as_uri())
    return faults


def shown(text):
    """The number in a cell, or else its words."""
    plain = text.replace(",", "").replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "0")
    try:
        return float(plain.replace("(", "-").rstrip(")%"))
    except ValueError:
        return text


def page_row(page, within, name):
    """The cells after `name`, in the first row that it begins."""
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    rows = page.eval_on_selector_all(f"{within} tr", cells)
    return next([shown(cell) for cell in row[1:]] for row in rows if row[0] == name)


def sheet_row(sheet, name):
    return next(list(row[1:]) for row in list(sheet.values)[4:] if row and row[0] == name)
