import io

import openpyxl
import pytest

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
