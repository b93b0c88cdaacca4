"""A small file that would unpack to a great deal is refused before it does, with the limit that it passed."""

import io
import tracemalloc
import zipfile

import pytest

from pipeline.errors import InputError
from tests.collector.files.plain import READINGS, ROWS, read, wide
from tests.collector.files.test_shapes import workbook

SHEET = "xl/worksheets/sheet1.xml"
END = "</sheetData>"


def altered(part: str, before: str, inserted: str) -> bytes:
    plain = zipfile.ZipFile(io.BytesIO(workbook({"Data": [["time", "A.PT"], [str(ROWS[0][0]), 1]]})))
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in plain.namelist():
            text = plain.read(name).decode()
            archive.writestr(name, text.replace(before, inserted + before, 1) if name == part else text)
    return saved.getvalue()


EXCESSES = {
    "16,384 cells in a row": lambda: altered(SHEET, END, "<row>" + "<c><v>1</v></c>" * 200_000 + "</row>"),
    "4 MB of markup in one row": lambda: altered(SHEET, END, f"<row><c><v>{'1' * 9_000_000}</v></c></row>"),
    "1,048,576 rows": lambda: altered(SHEET, END, '<row r="9000000"/>'),
    "100,000,000 cells": lambda: altered(SHEET, END, '<row><c r="XFD3"/></row>' * 7000),
    "300,000 styles, merged cells": lambda: altered("xl/styles.xml", "</cellXfs>", "<xf/>" * 310_000),
    "1,000 sheets": lambda: altered("xl/workbook.xml", "</sheets>", '<sheet name="a" sheetId="2"/>' * 1000),
    "XML entities": lambda: altered(SHEET, "<worksheet", '<!DOCTYPE w [<!ENTITY a "b">]>'),
    "more cells than the limit of 100,000": lambda: wide() + "," * 200_000 + "1\n",
}


@pytest.mark.parametrize("limit", EXCESSES)
def test_an_excess_is_refused_by_its_limit(tmp_path, limit):
    with pytest.raises(InputError, match=limit):
        read(tmp_path, EXCESSES[limit](), allow_missing_tags=True)


def test_one_wide_row_does_not_widen_all_the_others(tmp_path):
    content = wide(rows=ROWS * 1000) + "End" + "," * 10_000 + "\n"
    tracemalloc.start()
    try:
        assert read(tmp_path, content) == READINGS
        assert tracemalloc.get_traced_memory()[1] < 100e6  # 4,000 rows of 10,000 references take 320 MB
    finally:
        tracemalloc.stop()
