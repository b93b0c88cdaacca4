"""Each file here holds the table in `plain`, as some program would save it."""

import gzip
import io
from datetime import timedelta

import openpyxl
import pytest

from collector.files.recording import Recording
from pipeline.samples import BAD, FORCED, GOOD, UNCERTAIN
from tests.collector.files.plain import READINGS, ROWS, TAGS, comma, line_of, long, notes, opened, read, wide

ISO = "{time:%Y-%m-%dT%H:%M:%SZ}"
BY_TAG = sorted(READINGS, key=lambda reading: reading[1])


def of(tag):
    return [reading for reading in READINGS if reading[1] == tag]


def workbook(sheets: dict) -> bytes:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def influx_tables() -> str:
    top = "#group,false,false,true\n#datatype,string,long,dateTime:RFC3339\n#default,_result,,\n"
    span = "2026-05-01T00:00:00Z,2026-06-01T00:00:00Z"
    first = long(
        ",result,table,_start,_stop,_time,_value,_field,tag", f",,0,{span},{ISO},{{value}},value,{{tag}}", BY_TAG[:8]
    )
    status = long(
        ",result,table,_start,_stop,_time,_value,_field,tag", f",,1,{span},{ISO},0,status,{{tag}}", BY_TAG[:8]
    )
    second = long(",result,table,_field,_value,_time", f",,2,{{tag}},{{value}},{ISO}", BY_TAG[8:])
    return "\n".join(top + table for table in (first, status, second))


def wincc() -> str:
    rows = [
        f'"{tag}","{time:%m/%d/%Y %I:%M:%S %p}",{value},1,{(time.timestamp() / 86_400 + 25_569) * 1e6:.4f}'
        for time, tag, value in READINGS
    ]
    ending = ['"$RT_OFF$","5/21/2026 2:00:09 PM",0,2,46163583437.5', '"$RT_COUNT$",14,,,,']
    return "\n".join(['"VarName","TimeString","VarValue","Validity","Time_ms"', *rows, *ending])


SHAPES = {
    "clean": wide(),
    "gzip under any name": gzip.compress(wide().encode()),
    "BOM and CRLF": wide().replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": wide().replace("\n", "\r"),
    "UTF-16 with tabs": wide(separator="\t").encode("utf-16"),
    "UTF-16 with no mark": wide().encode("utf-16-be"),
    "semicolons and decimal commas": wide(separator=";", number=comma),
    "quoted decimal commas": wide(number=lambda value: f'"{comma(value)}"'),
    "thousands by comma": wide(number=lambda value: f'"{value:,.2f}"'),
    "thousands by point": wide(separator=";", number=lambda v: f"{v:,.2f}".translate(str.maketrans(",.", ".,"))),
    "thousands by space": wide(separator=";", number=lambda v: f"{v:,.2f}".translate(str.maketrans(",.", "\xa0,"))),
    "exponents": wide(number=lambda value: f"{value:.6E}"),
    "full-width digits": wide(number=lambda value: str(value).replace("3", "３").replace(".", "．")),
    "bars": wide(separator="|"),
    "spaces": wide(separator="  ", time="%Y-%m-%d %H:%M:%S"),
    "padding": wide(separator=" , "),
    "declared separator": "sep=;\n" + wide(separator=";"),
    "letter case": wide("TIME,a.pt,A.ft,b.Pt"),
    "units in headings": wide("Time (UTC),A.PT [kPa],A.FT (m³/h),B.PT kPa", time="%Y-%m-%d %H:%M:%S"),
    "row of units": wide("time,A.PT,A.FT,B.PT\n,kPa,m3/h,kPa"),
    "units in values": wide(number=lambda value: f"{value} {'m3/h' if 200 < value < 300 else 'kPa'}"),
    "server paths": wide(r"time,\\PI01\A.PT,ns=2;s=A.FT,Outlet pressure (B.PT)"),
    "label sets": wide('Time,"v {x=""1"", name=""A.PT""}","A.FT {site=""n""}","v {name=""B.PT""}"'),
    "titles and remarks": "Report on A.PT\nPrinted,2026-06-01 10:00\n\n" + wide() + "\n,,,\nEnd of data for A.PT\n",
    "empty rows": wide().replace("\n", "\n\n,,,\n"),
    "newest first": wide(rows=ROWS[::-1]),
    "shuffled and repeated": wide(rows=[ROWS[2], ROWS[0], ROWS[3], ROWS[0], ROWS[1]]),
    "joined end to end": wide(rows=ROWS[:2]) + "\ufeff" + wide(rows=ROWS[2:]),
    "joined with columns swapped": wide(rows=ROWS[:2])
    + wide("time,B.PT,A.FT,A.PT", rows=[(time, values[::-1]) for time, values in ROWS[2:]]),
    "a remark among the rows": wide().replace("336.9\n", "336.9\nA.PT,recalibrated,,\n"),
    "two header rows": wide("time,A.PT,A.FT,B.PT\nTime,Value,Value,Value"),
    "a table for each tag": "".join(long(f"Tag: {tag}\nTime,Value", ISO + ",{value}", of(tag)) for tag in TAGS),
    "derived columns": wide("time,A.PT,A.FT,B.PT,A.PT - B.PT,A.PT avg", rows=[(t, (*v, 1.5, 2.5)) for t, v in ROWS]),
    "rows shorter than the header": wide("time,A.PT,A.FT,B.PT,remark,more"),
    "numbered rows": wide("#,time,A.PT,A.FT,B.PT", time="7,%Y-%m-%dT%H:%M:%SZ"),
    "date and time apart": wide("Date,Time,A.PT,A.FT,B.PT", time="%d/%m/%Y,%H:%M:%S"),
    "local time beside UTC": wide("local,utc,A.PT,A.FT,B.PT", time="%Y-%m-%d 07:%M:%S,%Y-%m-%dT%H:%M:%SZ"),
    "a time for each tag": wide(
        "A.PT Time,A.PT ValueY,A.FT Time,A.FT ValueY,B.PT Time,B.PT ValueY",
        rows=[(t, (a, t.isoformat(), b, t.isoformat(), c)) for t, (a, b, c) in ROWS],
    ),
    "tags above their time columns": wide(
        "A.PT,,A.FT,,B.PT,", rows=[(t, (a, t.isoformat(), b, t.isoformat(), c)) for t, (a, b, c) in ROWS]
    ),
    "long": long("time,tag,value", ISO + ",{tag},{value}"),
    "long by tag": long('"Series";"Time";"Value"', '"{tag}";"' + ISO + '";{value}', BY_TAG),
    "long with no header": long("", "{tag};" + ISO + ";{value}"),
    "long with headings of its own": long("Messstelle;Stempel;Messwert", "{tag};" + ISO + ";{value}"),
    "long among other columns and tags": long(
        "Id,Tag,DateTime,Value,Unit,Quality",
        "17,{tag},{time:%Y-%m-%d %H:%M:%S}.0000000,{value},,192\n18,Other,{time:%Y-%m-%d %H:%M:%S},on,,0",
    ),
    "WinCC archive": wincc(),
    "InfluxDB tables": influx_tables(),
    "a file for each tag, by name": {
        f"{tag.replace('.', '_')} May.csv": long("", "{time:%d.%m.%Y %H:%M:%S};{value}", of(tag)) for tag in TAGS
    },
    "a file for each tag, by title": {
        f"{number}.csv": long(f"Trend of {tag}\nTime,Value", ISO + ",{value}", of(tag))
        for number, tag in enumerate(TAGS)
    },
    "files that overlap": {"late.csv": wide(rows=ROWS[1:]), "early.csv": wide(rows=ROWS[:2])},
    "workbook": workbook(
        {"About": [["Made by hand"]], "Data": [["time", *TAGS], *([t.replace(tzinfo=None), *v] for t, v in ROWS)]}
    ),
    "a sheet for each tag": workbook(
        {tag: [["Time", "Value"], *([t.replace(tzinfo=None), v] for t, _, v in of(tag))] for tag in TAGS}
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_reads_as_the_clean_file(tmp_path, shape):
    assert read(tmp_path, SHAPES[shape]) == READINGS


def test_a_clean_file_needs_no_note(tmp_path):
    assert notes(tmp_path, wide()) == ""


@pytest.mark.parametrize(
    ("tags", "encoding"),
    [
        (("Давление 1", "Расход", "Давление 2"), "cp1251"),
        (("首站压力", "首站流量", "末站压力"), "gb18030"),
        (("首站压力", "首站流量", "末站压力"), "utf-8-sig"),
        (("Ciśnienie 1", "Przepływ", "Ciśnienie 2"), "cp1250"),
        (("Départ", "Débit", "Arrivée"), "latin-1"),
    ],
)
def test_the_tags_settle_the_code_page(tmp_path, tags, encoding):
    found = read(tmp_path, wide(",".join(["t", *tags])).encode(encoding), line_of(tags))
    assert found == [(time, tags[TAGS.index(tag)], value) for time, tag, value in READINGS]


def test_a_folder_stands_for_its_recordings(tmp_path):
    (tmp_path / "1.csv").write_text(wide(rows=ROWS[:2]))
    (tmp_path / "2.csv").write_text(wide(rows=ROWS[2:]))
    (tmp_path / "readme.txt").write_text("Exported in May")
    with Recording([tmp_path], line_of()) as recording:
        assert recording.readings == len(READINGS)
        assert "Left out" in recording.notes[0]


@pytest.mark.parametrize("text", ["Bad Data", "I/O Timeout", "null", "BsonNull", "#N/A", "", "NaN", "inf", "3.4e38"])
def test_text_for_a_value_is_no_reading(tmp_path, text):
    assert read(tmp_path, wide().replace("239.89", text)) == [each for each in READINGS if each[2] != 239.89]


def test_text_and_dead_tags_are_pointed_out(tmp_path):
    told = notes(tmp_path, wide(rows=[(time, (a, "Bad Data", c)) for time, (a, _, c) in ROWS]))
    assert '4 cell(s) hold text, such as "Bad Data"' in told
    assert "No usable reading of A.FT" in told


@pytest.mark.parametrize("direction", [1, -1])
def test_the_later_of_two_readings_at_one_time_stands(tmp_path, direction):
    rows = [ROWS[0], ROWS[1], (ROWS[1][0], (1, 2, 3)), *ROWS[2:]]
    assert [value for _, _, value in read(tmp_path, wide(rows=rows[::direction]))][3:6] == [1, 2, 3]


@pytest.mark.parametrize(
    "content",
    [
        wide("time,A.PT [MPa],A.FT,B.PT", rows=[(time, (a / 1000, b, c)) for time, (a, b, c) in ROWS]),
        wide(rows=[(time, (f"{a / 1000} MPa", b, c)) for time, (a, b, c) in ROWS]),
    ],
)
def test_a_unit_that_the_file_states_is_converted(tmp_path, content):
    assert [value for _, _, value in read(tmp_path, content)] == pytest.approx([value for _, _, value in READINGS])
    assert "A.PT from MPa" in notes(tmp_path, content)


# OPC DA keeps quality in the top two bits of a byte, and 216 is its local override.
@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Quality", ["Good", "Bad Comm Failure", "UNCERTAIN", "GoodLocalOverride"]),
        ("Quality", ["192", "0", "64", "216"]),
        ("Status", ["0x00000000", "0x80000000", "0x40000000", "0x00960000"]),
        ("StatusCode", ["0", "2147483648", "1073741824", "9830400"]),
    ],
)
@pytest.mark.parametrize("form", ["long", "wide"])
def test_quality_columns_become_status_codes(tmp_path, heading, cells, form):
    header = f"time,tag,value,{heading}" if form == "long" else f"time,A.FT,A.PT,A.PT {heading}"
    middle = "A.PT" if form == "long" else ""
    rows = [f"{time.isoformat()},{middle},1000,{cell}" for (time, _), cell in zip(ROWS, cells, strict=True)]
    with opened(tmp_path, "\n".join([header, *rows]), allow_missing_tags=True) as recording:
        assert next(iter(recording)).status.tolist() == [GOOD, BAD, UNCERTAIN, FORCED]


def test_each_tag_keeps_its_own_times(tmp_path):
    later = timedelta(milliseconds=250)
    rows = [(time, (a, b, (time + later).isoformat(), c)) for time, (a, b, c) in ROWS]
    found = read(tmp_path, wide("time,A.PT,A.FT,time,B.PT", rows=rows))
    assert found == [(time + later * (tag == "B.PT"), tag, value) for time, tag, value in READINGS]
