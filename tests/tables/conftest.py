import datetime
import io

import openpyxl
import pyreadstat
import pytest
import xlwt

from mnarcore.tables import ReadOptions, read_table


@pytest.fixture(scope="session")
def read():
    """Read text as a UTF-8 file, with the options given as keywords."""
    return lambda text, **options: read_table(text.encode() if isinstance(text, str) else text, ReadOptions(**options))


@pytest.fixture(scope="session")
def read_column(read):
    """Read cells as the one column beside an identifier."""

    def read_column(name, cells, **options):
        return read(f"id\t{name}\n" + "".join(f"P{row}\t{cell}\n" for row, cell in enumerate(cells)), **options)

    return read_column


@pytest.fixture(scope="session")
def workbook():
    """An xlsx file from lists of rows by sheet name. `edit` may change the workbook before it is saved."""

    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        output = io.BytesIO()
        book.save(output)
        return output.getvalue()

    return workbook


@pytest.fixture(scope="session")
def xls():
    """An xls file whose table starts at B3. `first_format` is the number format of its first column."""

    def xls(rows, first_format="General"):
        book, output = xlwt.Workbook(), io.BytesIO()
        sheet = book.add_sheet("Data")
        for row, cells in enumerate(rows):
            for position, cell in enumerate(cells):
                form = "yyyy-mm-dd" if isinstance(cell, datetime.date) else "General" if position else first_format
                sheet.write(row + 2, position + 1, cell, xlwt.easyxf(num_format_str=form))
        book.save(output)
        return output.getvalue()

    return xls


@pytest.fixture
def statistical(tmp_path):
    def statistical(kind, frame, **settings):
        getattr(pyreadstat, "write_xport" if kind == "xpt" else f"write_{kind}")(frame, tmp_path / "file", **settings)
        return (tmp_path / "file").read_bytes()

    return statistical
