"""Workbooks, written and read back with openpyxl alone."""

import io

import openpyxl


def workbook(rows=None, *, change=None, **sheets):
    """The bytes of a workbook. `change` is given its last sheet before it is saved."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in (sheets or {"Sheet": rows}).items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    if change:
        change(sheet)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def cells_of(path):
    """Each row below the header, as its cells by their headers."""
    header, *rows = openpyxl.load_workbook(path).active.iter_rows()
    return [{top.value: cell for top, cell in zip(header, row, strict=True)} for row in rows]
