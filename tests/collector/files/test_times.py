"""Expected times are made by the standard library, forwards; the reader has to work backwards."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.files.stamps import UNREADABLE, Stamps, UnsettledError
from pipeline.errors import InputError
from pipeline.times import from_datetime
from tests.collector.files.plain import READINGS, START, TAGS, line_of, long, notes, read, wide

WARSAW = ZoneInfo("Europe/Warsaw")
LOCAL = "%Y-%m-%d %H:%M:%S"


def instant(cell, order=None):
    return Stamps(order, False, list).read([cell])[0][0]


def rows_from(start, count, step=600):
    return [(start + timedelta(seconds=step * row), (1000.0 + row, 240.0, 300.0)) for row in range(count)]


def readings_of(rows):
    return [(time, tag, value) for time, values in rows for tag, value in zip(TAGS, values, strict=True)]


def in_warsaw(rows):
    return [(time.astimezone(WARSAW), values) for time, values in rows]


@pytest.mark.parametrize(
    "cell",
    [
        "2026-05-21T15:59:54+02:00",
        "2026-05-21 08:59:54 -0500",
        "2026-05-21 13:59:54.0000000",
        "2026-05-21 13:59:54,000",
        "2026-05-21 15:59:54 CEST",
        "2026-05-21 13:59:54 +0000 UTC",
        "2026-05-21t13:59:54z",
        "2026-05-21_13-59-54",
        "2026/5/21 13:59:54",
        "2026年5月21日 下午1:59:54",
        "20260521T135954Z",
        "20260521135954",
        "21.05.2026 13:59:54",
        "21.5.26 13.59.54",
        "21/05/2026, 13:59:54",
        "5/21/2026 1:59:54 PM",
        "5/21/26 1:59:54\u202fp.m.",
        "13:59:54 21/05/2026",
        "21-May-26 13:59:54",
        "21-mai-26 13:59:54",
        "21 мая 2026 г. 13:59:54",
        "21MAY2026:13:59:54",
        "May 21st, 2026 at 1:59:54 PM",
        "Thu, 21 May 2026 13:59:54 GMT",
        "Thu May 21 13:59:54 2026",
        "Thu May 21 2026 15:59:54 GMT+0200 (Central European Summer Time)",
        "1779371994",
        "1779371994000",
        "1779371994000000000",
        "46163.5832638889",
    ],
)
def test_spellings_of_one_time(cell):
    assert instant(cell) == from_datetime(START)


@pytest.mark.parametrize(
    "cell", ["", "Total", "12.5", "13:59:54", "2026-13-45 10:00:00", "2026-05-21 25:00:00", "1970-01-01T00:00:00Z"]
)
def test_what_is_no_time(cell):
    assert instant(cell) == UNREADABLE


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.datetimes(datetime(1991, 1, 1), datetime(2060, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.sampled_from(
        [
            ("%d/%m/%Y %H:%M:%S.%f", "dmy"),
            ("%m/%d/%y %I:%M:%S.%f %p", "mdy"),
            ("%y-%m-%d %H:%M:%S.%f", "ymd"),
            ("%d-%b-%Y %H:%M:%S,%f", None),
            ("%A, %B %d, %Y %I:%M:%S.%f%p %z", None),
        ]
    ),
)
def test_any_time_reads_back(moment, spelling):
    assert instant(moment.strftime(spelling[0]), spelling[1]) == from_datetime(moment)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.text("0123456789-/.:, TZ+eEpm年²٣", max_size=30))
def test_no_text_breaks_the_parser(cell):
    try:
        assert instant(cell) == UNREADABLE or instant(cell) > 0
    except UnsettledError as error:
        assert "--" in str(error)


def test_day_or_month_first_is_never_guessed(tmp_path):
    rows = rows_from(datetime(2026, 5, 11, tzinfo=UTC), 4)
    content = wide(time="%d/%m/%Y %H:%M:%S", rows=rows)
    with pytest.raises(InputError, match=r"row 2: .*11 May 2026 \(--date-order dmy\) or 05 November 2026"):
        read(tmp_path, content)
    assert read(tmp_path, content, date_order="dmy") == readings_of(rows)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M:%S", "%m/%d/%Y %H:%M:%S"])
def test_a_date_far_down_the_file_settles_the_order(tmp_path, spelling, monkeypatch):
    monkeypatch.setattr("collector.files.table._CELLS_AT_ONCE", 400)
    rows = rows_from(datetime(2026, 5, 11, tzinfo=UTC), 700, step=300)
    assert read(tmp_path, wide(time=spelling, rows=rows)) == readings_of(rows)


def test_times_with_no_offset_are_utc_unless_a_zone_is_given(tmp_path):
    assert "--timezone" in notes(tmp_path, wide(time=LOCAL))
    earlier = [(time - timedelta(hours=2), tag, value) for time, tag, value in READINGS]
    assert read(tmp_path, wide(time=LOCAL), timezone="europe/warsaw") == earlier
    assert read(tmp_path, wide(time=LOCAL), timezone="+02:00") == earlier
    assert read(tmp_path, wide(), timezone="Europe/Warsaw") == READINGS


# In 2026 Europe's clocks go forward on 29 March and back on 25 October, both at 01:00 UTC.
AUTUMN = rows_from(datetime(2026, 10, 24, 23, tzinfo=UTC), 240, step=60)
SPRING = rows_from(datetime(2026, 3, 29, 0, tzinfo=UTC), 120, step=60)


@pytest.mark.parametrize(
    "rows", [AUTUMN, AUTUMN[::-1], AUTUMN[:90], AUTUMN[150:], AUTUMN[100:140], SPRING], ids=range(6)
)
def test_local_times_across_a_change_of_the_clocks(tmp_path, rows):
    content = wide(time=LOCAL, rows=in_warsaw(rows))
    assert read(tmp_path, content, timezone="Europe/Warsaw") == readings_of(sorted(rows))


def test_the_repeated_hour_in_a_file_ordered_by_tag(tmp_path):
    by_tag = sorted(readings_of(in_warsaw(AUTUMN)), key=lambda reading: reading[1])
    content = long("time,tag,value", "{time:%Y-%m-%d %H:%M:%S},{tag},{value}", by_tag)
    assert read(tmp_path, content, timezone="Europe/Warsaw") == readings_of(AUTUMN)


def test_a_repeated_hour_with_no_zone_asks_for_one(tmp_path):
    with pytest.raises(InputError, match=r"go back an hour at 2026-10-25 02:00.*--timezone"):
        read(tmp_path, wide(time=LOCAL, rows=in_warsaw(AUTUMN)))


def test_a_repeated_hour_that_was_sorted_cannot_be_settled(tmp_path):
    header, *rows = wide(time=LOCAL, rows=in_warsaw(AUTUMN)).splitlines()
    with pytest.raises(InputError, match="came twice in Europe/Warsaw"):
        read(tmp_path, "\n".join([header, *sorted(rows)]), timezone="Europe/Warsaw")


def test_a_time_that_the_zone_never_had_is_refused(tmp_path):
    with pytest.raises(InputError, match="there is no 2026-03-29 02:00:00 in Europe/Warsaw"):
        read(tmp_path, wide(time=LOCAL, rows=rows_from(SPRING[0][0], 20)), timezone="Europe/Warsaw")


def test_files_with_and_without_offsets_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match=r"b\.csv: .*--timezone"):
        read(tmp_path, {"a.csv": wide(), "b.csv": wide(time=LOCAL)})


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("period", "spelling", "lost"), [(3, "%Y-%m-%d %H:%M", "seconds"), (0.1, LOCAL, "fractions of a second")]
)
def test_lost_seconds_are_refused_and_can_be_spread(tmp_path, period, spelling, lost, direction):
    rows = rows_from(START + timedelta(seconds=7 * period), 95, period)
    content, line = wide(time=spelling, rows=rows[::direction]), line_of(sample_period=period)
    with pytest.raises(InputError, match=f"lost their {lost}.*--spread-times"):
        read(tmp_path, content, line)
    assert read(tmp_path, content, line, spread_times=True) == readings_of(rows)


def test_a_reading_a_minute_has_lost_nothing(tmp_path):
    rows = rows_from(datetime(2026, 5, 21, tzinfo=UTC), 30, step=60)
    assert read(tmp_path, wide(time="%Y-%m-%d %H:%M", rows=rows)) == readings_of(rows)
