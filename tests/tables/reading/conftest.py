import datetime
import io

import pyreadstat
import pytest
import xlwt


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
