import gzip
import io
import zipfile

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from collector.files import sheets, workbook_limits
from collector.files.recording import Recording
from pipeline.errors import InputError
from tests.collector.files.plain import READINGS, ROWS, comma, line_of, long, notes, read, wide

ISO = "{time:%Y-%m-%dT%H:%M:%SZ}"
THREE_DECIMALS = wide(separator=";", number=lambda value: comma(f"{value / 100:.3f}"))
ZEROS_AND_ONES = long("time,tag,value,quality", ISO + ",{tag},{value},1").replace("239.89,1", "239.89,0")


def zipped(name: str, text: str) -> bytes:
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return saved.getvalue()


REFUSED = {
    "the file is empty": "",
    "no rows of data": "time,A.PT,A.FT,B.PT\n",
    "holds no readings": wide(number=lambda value: ""),
    'lacks the line file\'s tag B.PT. Is "B-PT" meant for B.PT?': wide("time,A.PT,A.FT,B-PT"),
    "none of the line's tags is here; its columns are time, x, y, z": wide("time,x,y,z"),
    "no column holds a date and time": wide(time="%H:%M:%S"),
    "columns 2 and 4 both hold": wide("time,A.PT,A.FT,A.PT"),
    "row 2: 7 cells where 4 are expected": wide(number=comma),
    'row 2: "28,828" is ambiguous': THREE_DECIMALS,
    "--good-quality": ZEROS_AND_ONES,
    "rounded for display": wide().replace("2882.8", "2.88 K"),
    'row 22: "soon" is not a time': wide(rows=ROWS * 5) + "soon,1,2,3\n" * 11,
    "row 3: a quote": wide(rows=ROWS * 9).replace("2882.4", '"2882.4', 1),
    "damaged or cut short": gzip.compress(wide().encode())[:-12],
    "not a text file": bytes(range(256)) * 8,
    "Unpack it": zipped("export.csv", wide()),
    "workbook is damaged": zipped("xl/workbook.xml", "<"),
    "Save it as plain .xlsx": b"\xd0\xcf\x11\xe0" + bytes(100),
    "longer than the limit": gzip.compress(b"time," + b"x" * 3_000_000),
}


@pytest.mark.parametrize("message", REFUSED)
def test_one_message_names_the_file_and_the_cause(tmp_path, message):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, REFUSED[message])
    assert str(refusal.value).startswith(str(tmp_path / "export.csv"))
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_the_option_that_a_message_names_settles_it(tmp_path):
    assert read(tmp_path, THREE_DECIMALS, decimal="comma")[0][2] == 28.828
    assert read(tmp_path, THREE_DECIMALS, decimal="point")[0][2] == 28828
    assert "1 reading(s) are marked bad" in notes(tmp_path, ZEROS_AND_ONES, good_quality="1")
    without = read(tmp_path, wide("time,A.PT,A.FT,other"), allow_missing_tags=True)
    assert without == [reading for reading in READINGS if reading[1] != "B.PT"]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"timezone": "Europe/Warsw"}, "Europe/Warsaw"),
        ({"encoding": "base64"}, "--encoding"),
        ({"decimal": ","}, "comma"),
    ],
)
def test_a_wrong_option_is_refused(tmp_path, option, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, wide(), **option)


@pytest.mark.parametrize("folder", ["", "x" * 300], ids=["absent", "cannot be looked at"])
def test_a_file_that_is_not_there(tmp_path, folder):
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read"):
        Recording([tmp_path / folder / "gone.csv"], line_of())


def test_a_stray_row_is_left_out_and_named(tmp_path):
    content = wide() + "Average,2882.4,240.0,337.1\n"
    assert read(tmp_path, content) == READINGS
    assert 'row 6: "Average" is not a time' in notes(tmp_path, content)


def test_size_limits_hold_for_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_BYTES", 10_000)
    monkeypatch.setattr(workbook_limits, "MAX_TEXT_BYTES", 10_000)
    large = wide(rows=ROWS * 200)
    for content in (large, gzip.compress(large.encode()), zipped("xl/sharedStrings.xml", large)):
        with pytest.raises(InputError, match="limit"):
            read(tmp_path, content)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ((1000, 1, 1000), "Most values are absurd"),  # Pa for kPa
        ((0.01, 1, 0.01), "Check the unit of pressure"),  # bar for kPa
        ((1, 24, 1), "A.FT (5772 m3/h)"),  # m3/d for m3/h
        ((1, 1 / 3600, 1), "Check the unit of flow"),  # m3/s for m3/h
    ],
)
def test_values_in_another_unit_are_pointed_out(tmp_path, factors, message):
    rows = [(time, [value * factor for value, factor in zip(values, factors, strict=True)]) for time, values in ROWS]
    assert message in notes(tmp_path, wide(rows=rows))


def test_one_absurd_value_is_pointed_out_and_kept(tmp_path):
    content = wide().replace("2882.4", "-9999")
    assert "Some values are absurd for the line file's unit: A.PT (-9999 kPa)" in notes(tmp_path, content)
    assert read(tmp_path, content)[3][2] == -9999


@settings(
    derandomize=True, deadline=None, max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.sampled_from([wide(), wide(separator=";", number=comma, time="%d.%m.%Y %H:%M:%S"), ZEROS_AND_ONES]),
    st.lists(st.tuples(st.integers(0, 220), st.integers(0, 30), st.text('\n,;"\t 0:.-eA#', max_size=4)), max_size=4),
)
def test_a_damaged_file_is_read_in_order_or_refused(tmp_path, text, edits):
    for start, length, inserted in edits:
        text = text[:start] + inserted + text[start + length :]
    try:
        times = [time for time, _, _ in read(tmp_path, text, allow_missing_tags=True)]
    except InputError as error:
        assert "export.csv" in str(error)
    else:
        assert times == sorted(times)
