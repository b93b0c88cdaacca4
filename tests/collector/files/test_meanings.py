"""Every column and header row is understood or named, and one that could change a reading stops the read.

The files hold the table in `plain`. Where one reading is marked bad, it is the second of A.PT.
"""

import re
from dataclasses import replace
from datetime import timedelta

import pytest

from collector.files.options import parse_read_as
from pipeline.errors import InputError
from pipeline.samples import GOOD
from pipeline.times import to_datetime
from tests.collector.files.plain import READINGS, ROWS, TAGS, line_of, long, notes, opened, read, wide
from tests.collector.files.test_shapes import ISO, of, workbook

LOCAL = "%Y-%m-%d %H:%M:%S"
FAULTY = READINGS[3]
SOUND = [each for each in READINGS if each != FAULTY]


def good(folder, content, **options):
    with opened(folder, content, **options) as recording:
        return [
            (to_datetime(int(time)), block.tags[tag], pytest.approx(value))
            for block in recording
            for time, tag, value, status in zip(block.time, block.tag, block.value, block.status, strict=True)
            if status == GOOD
        ]


def marked(header, sound, faulty, row=ISO + ",{tag},{value},"):
    rows = [
        row.format(time=t, tag=tag, value=v) + (faulty if (t, tag, v) == FAULTY else sound) for t, tag, v in READINGS
    ]
    return "\n".join([header, *rows]) + "\n"


def marked_wide(header, row, sound, faulty):
    """In `row`, q is the mark of A.PT and s that of a sound tag."""
    rows = [row.format(*v, t=t.isoformat(), q=faulty if t == FAULTY[0] else sound, s=sound) for t, v in ROWS]
    return "\n".join([header, *rows]) + "\n"


def shifted(hours):
    return [(time + timedelta(hours=hours), values) for time, values in ROWS]


def in_unit(factor):
    """A.PT's values are kPa times this."""
    return [(time, (a * factor, b, c)) for time, (a, b, c) in ROWS]


def one_tag(header, tag="A.PT", factor=1.0, late=0.0):
    return long(header, ISO + ",{value}", [(t + timedelta(seconds=late), tag, v * factor) for t, _, v in of(tag)])


OTHERS = {"A.FT.csv": one_tag("Time,Value", "A.FT"), "B.PT.csv": one_tag("Time,Value", "B.PT")}
SET_POINT = one_tag("Time,Value", factor=1.1, late=1)
PAIRS = "{t},{0},{q},{1},{s},{2},{s}"

MARKED = {
    "words run together": marked("tagpath,x,floatvalue,dataintegrity", "192", "0", "{tag}," + ISO + ",{value},"),
    "words with a prefix": marked("HIST_TIME,NAME,HIST_VALUE,HIST_QSTATUS", "Good", "Bad"),
    "known by its cells": marked("time,tag,value,Zustand", "Gut", "Schlecht"),
    "with no heading": marked("time,tag,value", "Good", "Bad"),
    "percent": marked("time,tag,value,Confidence", "100", "0"),
    "a second flag": marked("time,tag,value,Good,Substituted", "True,False", "True,True"),
    "a flag of the opposite sense": marked("time,tag,value,IsInvalid", "0", "1"),
    "details that differ only for the bad": marked("time,tag,value,OPCQuality,Detail", "192,7", "0,24"),
    "numbered": marked_wide("time,A.PT,Sts_00,A.FT,Sts_01,B.PT,Sts_02", PAIRS, "192", "0"),
    "in two words": marked_wide("time,A.PT,A.FT,B.PT,A.PT Data Quality", "{t},{0},{1},{2},{q}", "Good", "Bad"),
    "before its value": marked_wide("time,Q,A.PT,Q,A.FT,Q,B.PT", "{t},{q},{0},{s},{1},{s},{2}", "192", "0"),
    "in a second header row": marked_wide("time,A.PT,,A.FT,,B.PT,\n" + ",Value,Quality" * 3, PAIRS, "192", "0"),
}


@pytest.mark.parametrize("shape", MARKED)
def test_a_quality_is_understood(tmp_path, shape):
    assert good(tmp_path, MARKED[shape]) == SOUND


SAME = {
    "offset in the heading": wide("Time (UTC+02:00),A.PT,A.FT,B.PT", LOCAL, rows=shifted(2)),
    "offset of half an hour": wide("Time GMT-3:30,A.PT,A.FT,B.PT", LOCAL, rows=shifted(-3.5)),
    "zone in the heading": wide("Time [America/Chicago],A.PT,A.FT,B.PT", LOCAL, rows=shifted(-5)),
    "summer time in the heading": wide("Time (CEST),A.PT,A.FT,B.PT", LOCAL, rows=shifted(2)),
    "zone in a title": "Time zone: Europe/Warsaw\n" + wide(time=LOCAL, rows=shifted(2)),
    "zone in a sentence": "All times are UTC+3\n" + wide(time=LOCAL, rows=shifted(3)),
    "zone among the units": wide("time,A.PT,A.FT,B.PT\nUTC+01:00,kPa,m3/h,kPa", LOCAL, rows=shifted(1)),
    "zone in a column": wide("time,tz,A.PT,A.FT,B.PT", LOCAL + ",+02:00", rows=shifted(2)),
    "zone of the printing only": "Printed 2026-06-01 10:00 CEST\n" + wide(time=LOCAL),
    "format in the heading": wide("Time (yyyy-mm-dd hh:mm:ss),A.PT,A.FT,B.PT", LOCAL),
    "PM in a column": wide("Date,Time,Half,A.PT,A.FT,B.PT", "%Y-%m-%d,%I:%M:%S,%p"),
    "PM in Chinese": wide("日期,時間,A.PT,A.FT,B.PT", "%Y/%m/%d,下午 %I:%M:%S"),
    "PM in Korean": wide("t,A.PT,A.FT,B.PT", "%Y-%m-%d 오후 %I:%M:%S"),
    "unit in a row": wide("time,A.PT,A.FT,B.PT\n,mbar,m³/h,kPa(g)", rows=in_unit(10)),
    "unit under a description": wide(
        "time,A.PT,A.FT,B.PT\n,Inlet gauge,Meter 1 flow,Outlet\n,bar,,", rows=in_unit(0.01)
    ),
    "unit above the header": wide("Unit,bar,m3/h,kPa\ntime,A.PT,A.FT,B.PT", rows=in_unit(0.01)),
    "unit under rows of limits": wide("time,A.PT,A.FT,B.PT\nMin,0,0,0\nUnit,bar,m3/h,kPa", rows=in_unit(0.01)),
    "unit in a list of tags": "A.PT,Inlet,bar\nB.PT,Outlet,kPa\n" + wide(rows=in_unit(0.01)),
    "unit in Russian": wide("time,A.PT (МПа),A.FT (м3/ч),B.PT", rows=in_unit(0.001)),
    "unit after Value": wide("time,A.PT Value (bar),A.FT,B.PT", rows=in_unit(0.01)),
    "unit in a column of its own": wide(
        "time,A.PT,A.PT unit,A.FT,B.PT", rows=[(t, (a, "bar", b, c)) for t, (a, b, c) in in_unit(0.01)]
    ),
    "unit in the values' heading": {"A.PT.csv": one_tag("Time,Value (bar)", factor=0.01), **OTHERS},
    "unit in a title": {"A.PT.csv": one_tag("Units: bar\nTime,Value", factor=0.01), **OTHERS},
    "unit in the tag's cell": long(
        "time,tag,value",
        ISO + ",{tag},{value}",
        [(t, "A.PT [bar]", v / 100) if tag == "A.PT" else (t, tag, v) for t, tag, v in READINGS],
    ),
    "unit in a label": wide('time,"p {tag=""A.PT"", unit=""bar""}",A.FT,B.PT', rows=in_unit(0.01)),
    "unit before the tag": wide("time,Inlet in bar (A.PT),A.FT,B.PT", rows=in_unit(0.01)),
    "zone of the span": "From 2026-05-21 15:00 (UTC+02:00)\n" + wide(time=LOCAL, rows=shifted(2)),
    "words that are like zones": "TEST of the WEST line, time series\nShift: 2\n,Brook,Mill,Town\n" + wide(time=LOCAL),
    "description in brackets": wide("time,A.PT (Inlet pressure),A.FT (avg),B.PT"),
    "set point's file": {"A.PT.csv": one_tag("Time,Value"), "A.PT_SP.csv": SET_POINT, **OTHERS},
    "file with an unknown suffix": {"A.PT_XQ.csv": SET_POINT, "A.PT.csv": one_tag("Time,Value"), **OTHERS},
    "file beside the tag's column": {"all.csv": wide(), "A.PT wanted.csv": SET_POINT},
    "another tag in the tag's file": {"all.csv": wide(), "A.PT.csv": one_tag("Time,LT-900", factor=2)},
    "another tag's table": "".join(one_tag(f"Tag: {tag}\nTime,Value", tag) for tag in TAGS[:2])
    + one_tag("Tag: LT-900\nTime,Value", factor=2)
    + one_tag("Tag: B.PT_SP\nTime,Value", factor=2)
    + one_tag("Tag: B.PT\nTime,Value", "B.PT"),
    "another line's table": wide(rows=ROWS[:2]) + wide("time,x,y,z", rows=in_unit(2)) + wide(rows=ROWS[2:]),
    "tags by number": "Tagname,TTagIndex\nA.PT,0\nA.FT,1\nB.PT,2\n"
    + long("Time,TagIndex,Value", ISO + ",{tag},{value}", [(t, TAGS.index(tag), v) for t, tag, v in READINGS]),
    "values among other numbers": long("ValueName;Timestamp;RealValue;Flags", "{tag};" + ISO + ";{value};8392705"),
    "rows' numbers and derived values": "time,tag,value,k,twice\n"
    + "".join(f"{t.isoformat()},{tag},{v},{n},{2 * v}\n" for n, (t, tag, v) in enumerate(READINGS)),
    "a pump's state": marked_wide("time,A.PT,A.FT,B.PT,Pump status", "{t},{0},{1},{2},{q}", "1", "0"),
    "another tag's quality": marked_wide(
        "time,A.PT,A.FT,B.PT,Level,Level quality", "{t},{0},{1},{2},5,{q}", "Good", "Bad"
    ),
    "another signal that fails": marked_wide("time,A.PT,A.FT,B.PT,Level", "{t},{0},{1},{2},{q}", "5", "Bad Input"),
    "the most titles": "Remark\n" * 499 + wide(separator=";"),
    "a sheet whose rows end early": workbook(
        {"Data": [["time", *TAGS], *(r for t, (a, b, c) in ROWS for r in ([str(t), a], [str(t), None, b, c]))]}
    ),
    "a column that stops part of the way": wide(
        "time,A.PT,A.FT,B.PT,ratio", rows=[(t, (*v, 8.5)) for t, v in ROWS[:2] * 2] + ROWS[2:]
    ),
}


@pytest.mark.parametrize("shape", SAME)
def test_what_a_file_states_is_understood(tmp_path, shape):
    assert good(tmp_path, SAME[shape], timezone="UTC") == READINGS


@pytest.mark.parametrize(("heading", "count"), [("Millitm", " 50"), ("Time_ms", "50"), ("Microseconds", "50000")])
@pytest.mark.parametrize("own", ["", ".050"])
def test_a_column_of_fractions_is_added_once(tmp_path, heading, count, own):
    content = wide(f"time,{heading},A.PT,A.FT,B.PT", f"{LOCAL}{own},{count}")
    assert read(tmp_path, content) == [(time + timedelta(milliseconds=50), tag, value) for time, tag, value in READINGS]


def test_a_zone_that_has_the_stated_offset_in_winter_stands(tmp_path):
    for top in ("Time zone: (UTC+01:00) Warsaw\ntime", "Time (CET)"):
        content = wide(f"{top},A.PT,A.FT,B.PT", LOCAL, rows=shifted(2))
        assert read(tmp_path, content, timezone="Europe/Warsaw") == READINGS


def test_raw_counts_may_head_only_a_tag_that_is_scaled(tmp_path):
    content, line = wide("time,A.PT [counts],A.FT,B.PT"), line_of()
    with pytest.raises(InputError, match='"counts" stands'):
        read(tmp_path, content, line)
    inlet, gauge = line.stations[0], line.stations[0].pressure
    scaled = replace(gauge, unit=gauge.unit.counted(0.5, 0), scaled_to=gauge.unit)
    line = replace(line, stations=(replace(inlet, pressure=scaled), line.stations[1]))
    assert read(tmp_path, content, line) == READINGS


def ignoring(name):
    return {"read_as": {name: "ignore"}}


TWO_PATHS = long("time,tag,value", ISO + ",//n/{tag},{value}") + f"{ROWS[0][0].isoformat()},//s/A.PT,1\n"
# The file, what the refusal says, the options that settle it, and the good readings then.
DOUBTS = {
    "codes under an unknown heading": (
        marked("time,tag,value,Kod", "7", "3"),
        'row 5: "Kod" is not understood',
        {"read_as": {"Kod": "quality"}, "good_quality": "7"},
        SOUND,
    ),
    "codes after one tag of many": (
        marked_wide("time,A.PT,Merkmal,A.FT,B.PT", "{t},{0},{q},{1},{2}", "192", "0"),
        '--read-as "Merkmal=A.PT quality"',
        {"read_as": {"Merkmal": "A.PT quality"}},
        SOUND,
    ),
    "a mark after each tag": (
        marked_wide("time,A.PT,M1,A.FT,M2,B.PT,M3", PAIRS, "", "E"),
        '"M1" is not understood',
        {"read_as": {"M1": "A.PT quality"}, "good_quality": ""},
        SOUND,
    ),
    "a tag's unknown companion": (
        marked_wide("time,A.PT,A.FT,B.PT,A.PT_XV", "{t},{0},{1},{2},{q}", "0", "4"),
        '"A.PT_XV" is not understood',
        ignoring("A.PT_XV"),
        READINGS,
    ),
    "qualities that stand together": (
        marked_wide("time,A.PT,A.FT,B.PT,Quality1,Quality2,Quality3", "{t},{0},{1},{2},{q},{s},{s}", "192", "0"),
        '"Quality1" is not understood',
        {"read_as": {"Quality1": "A.PT quality"}},
        SOUND,
    ),
    "a fault in a remark": (marked("time,tag,value,Comment", "", "Bad"), '"Comment"', ignoring("Comment"), READINGS),
    "minutes ahead of UTC": (
        wide("time,Offset,A.PT,A.FT,B.PT", LOCAL + ",120", rows=shifted(2)),
        '"Offset" is not understood',
        {"timezone": "+02:00", **ignoring("Offset")},
        READINGS,
    ),
    "a lone status": (
        marked_wide("time,A.PT,A.FT,B.PT,Status", "{t},{0},{1},{2},{q}", "0", "1"),
        '"Status" is not understood',
        ignoring("column 5"),
        READINGS,
    ),
    "WinCC's 128": (
        marked("time,tag,value,quality", "192", "128"),
        "--good-quality",
        {"good_quality": "128,192"},
        READINGS,
    ),
    "a quality in rows of its own": (
        long("time,tag,value", ISO + ",{tag},{value}") + f"{FAULTY[0].isoformat()},A.PT.Quality,Bad\n",
        "mark some readings as not good",
        ignoring("A.PT.Quality"),
        READINGS,
    ),
    "a factor": (marked("time,tag,value,Scale", "10", "10"), '"Scale" is not', ignoring("scale"), READINGS),
    "a row of factors": (wide("time,A.PT,A.FT,B.PT\nGain,10,1,1"), "row 2", ignoring("row 2"), READINGS),
    "a row of set points": (wide("time,A.PT,A.FT,B.PT\n,SP,PV,PV"), '"SP" may mean', ignoring("row 2"), READINGS),
    "an unknown unit": (wide("time,A.PT [kN/m2],A.FT,B.PT"), '"kn/m2" stands', {"read_as": {"kN/m2": "kPa"}}, READINGS),
    "an absolute unit": (wide("time,A.PT,A.FT,B.PT\n,psia,,"), 'row 2: "psia"', {"read_as": {"A.PT": "kPa"}}, READINGS),
    "an unknown unit after a value": (wide().replace("2882.4", "2882.4 at"), '"at" stands', ignoring("at"), READINGS),
    "a unit in a sentence": (
        "Pressures are in bar\n" + wide(rows=[(t, (a / 100, b, c / 100)) for t, (a, b, c) in ROWS]),
        'row 1 mentions "bar"',
        {"read_as": {"A.PT": "bar", "B.PT": "bar"}},
        READINGS,
    ),
    "a unit after the data": (wide() + "Pressures are in bar\n", 'row 6 mentions "bar"', ignoring("row 6"), READINGS),
    "two units": (wide("time,A.PT [kPa],A.FT,B.PT\n,bar,,"), "both", {"read_as": {"A.PT": "kPa"}}, READINGS),
    "a zone of several meanings": (
        wide("Time (CST),A.PT,A.FT,B.PT", LOCAL, rows=shifted(8)),
        "--timezone",
        {"timezone": "Asia/Shanghai"},
        READINGS,
    ),
    "a zone after the data": (
        wide(time=LOCAL, rows=shifted(2)) + "Times are UTC+02:00\n",
        "comes after the times",
        {"timezone": "+02:00"},
        READINGS,
    ),
    "two times": (
        wide("Received,Measured,A.PT,A.FT,B.PT", "%Y-%m-%dT%H:%M:00Z,%Y-%m-%dT%H:%M:%SZ"),
        "hold different times",
        {"read_as": {"Measured": "time"}},
        READINGS,
    ),
    "milliseconds that are none": (wide("time,ms,A.PT,A.FT,B.PT", LOCAL + ",2500"), '"2500"', ignoring("ms"), READINGS),
    "two columns of values": (
        long("time,tag,Roh,Skaliert", ISO + ",{tag},17,{value}"),
        "any of Roh, Skaliert",
        {"read_as": {"Skaliert": "value"}},
        READINGS,
    ),
    "two paths to one tag": (TWO_PATHS, "could be A.PT", ignoring("//s/A.PT"), READINGS),
    "two files for one tag": (
        {"A.PT left.csv": one_tag("Time,Value"), "A.PT right.csv": SET_POINT, **OTHERS},
        "either could be A.PT",
        ignoring("A.PT right.csv"),
        READINGS,
    ),
    "tags by numbers that are not listed": (
        long("Time,TagIndex,Value", ISO + ",{tag},{value}", [(t, TAGS.index(tag), v) for t, tag, v in READINGS]),
        "an index in place of each tag: 0, 1, 2",
        {"read_as": {str(number): tag for number, tag in enumerate(TAGS)}},
        READINGS,
    ),
    "every row too short": (
        wide("time,A.PT,A.FT,B.PT,B.PT Quality"),
        "row 2: 4 cells where 5 are expected",
        {"pad_short_rows": True},
        READINGS,
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_stops_the_read_until_an_option_settles_it(tmp_path, doubt):
    content, message, options, expected = DOUBTS[doubt]
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, content)
    assert good(tmp_path, content, **options) == expected


def test_fractions_under_an_unknown_heading_stop_the_read(tmp_path):
    rows = [(time, (count, *values)) for time, values in ROWS for count in (0, 500)]
    content, line = wide("time,Takt,A.PT,A.FT,B.PT", rows=rows), line_of()
    with pytest.raises(InputError, match="Takt=milliseconds"):
        read(tmp_path, content, line)
    assert read(tmp_path, content, read_as={"Takt": "milliseconds"})[3][0] == ROWS[0][0] + timedelta(seconds=0.5)


def test_a_mark_far_down_the_file_stops_the_read(tmp_path, monkeypatch):
    monkeypatch.setattr("collector.files.table._CELLS_AT_ONCE", 400)
    content = long("time,tag,value,Kod", ISO + ",{tag},{value},", READINGS * 100) + "2026-05-21T15:00:00Z,A.PT,0,E\n"
    with pytest.raises(InputError, match='row 1202: "Kod"'):
        read(tmp_path, content)


@pytest.mark.parametrize("header", ["time,A.PT,A.FT,B.PT", "time,A.PT,A.FT,B.PT,other"])
def test_a_row_with_too_few_cells_is_left_out_and_named(tmp_path, header):
    rows = [(time, (*values, 7)[: header.count(",")]) for time, values in ROWS]
    content = wide(header, rows=rows).replace("2882.4,", "")
    assert read(tmp_path, content) == READINGS[:3] + READINGS[6:]
    assert "1 row(s) with too few cells; row 3" in notes(tmp_path, content)


def test_a_run_of_rows_whose_values_have_moved_over_is_refused(tmp_path):
    rows = [(t, (*v, 7)) for t, v in ROWS] + [(t, (*v[1:], 7)) for t, v in shifted(1)[:2]]
    with pytest.raises(InputError, match="row 6: 4 cells where 5"):
        read(tmp_path, wide("time,A.PT,A.FT,B.PT,other", rows=rows))


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        (SAME["values among other numbers"], {}, "columns that were not used: Flags"),
        (SAME["a pump's state"], {}, "columns that were not used: Pump status"),
        ("Night shift\n" + wide() + "The end\n", {}, 'not used: row 1 "Night shift", row 7 "The end"'),
        (SAME["file with an unknown suffix"], {}, "A.PT_XQ.csv, as"),
        (SAME["another line's table"], {}, "left out the table(s) at row 5"),
        (SAME["zone in a title"], {"timezone": "UTC"}, "read in Europe/Warsaw"),
        (wide(number=lambda value: f"{value} mA"), {}, '"mA" for A.PT'),
        (marked("time,tag,value,quality", "0", "0"), {}, "every quality is 0"),
        (wide().replace("239.89", "inf"), {}, 'such as "inf", and count as no reading'),
        (wide(), ignoring("Flgas"), "not found: Flgas"),
    ],
    ids=range(10),
)
def test_what_was_passed_over_is_named(tmp_path, content, options, note):
    assert note in notes(tmp_path, content, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Remark\n" * 500 + wide(), "At most 499 rows"),
        ("Remark\n" * 5000 + wide(), "At most 499 rows"),
        (wide(time="1970-%m-%dT%H:%M:%SZ"), "years run from 1971"),
        (wide(time="%d-mai-%y %H:%M:%S") + "01-ao\ufffdt-26 00:00:00,1,2,3\n" * 11, "a character in it is damaged"),
    ],
    ids=range(4),
)
def test_a_refusal_names_the_true_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_a_meaning_is_checked(tmp_path):
    assert parse_read_as(["ns=2;s=X=A.PT"]) == {"ns=2;s=X": "A.PT"}
    with pytest.raises(InputError, match="NAME=MEANING"):
        parse_read_as(["Flags"])
    with pytest.raises(InputError, match='Did you mean "quality"'):
        read(tmp_path, wide(), read_as={"Sts": "qualty"})
