"""A small line and one clean table of its readings. Every other shape of file must read as this table."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from collector.files.options import ReadOptions
from collector.files.recording import Recording
from pipeline.line import Instrument, Line, Product, Station
from pipeline.times import to_datetime
from pipeline.units import FLOW, PRESSURE

START = datetime(2026, 5, 21, 13, 59, 54, tzinfo=UTC)
TAGS = ("A.PT", "A.FT", "B.PT")
ROWS = [
    (START + timedelta(seconds=3 * row), values)
    for row, values in enumerate(
        [(2882.8, 239.67, 335.9), (2882.4, 239.89, 336.9), (2883.0, 240.05, 338.5), (2881.5, 240.5, 337.25)]
    )
]
READINGS = [(time, tag, value) for time, values in ROWS for tag, value in zip(TAGS, values, strict=True)]


def line_of(tags=TAGS, sample_period=3.0) -> Line:
    inlet, meter, outlet = tags
    stations = (
        Station("A", 0, 0, Instrument(inlet, "pressure", PRESSURE["kPa"]), Instrument(meter, "flow", FLOW["m3/h"])),
        Station("B", 100e3, 0, Instrument(outlet, "pressure", PRESSURE["kPa"])),
    )
    return Line(
        "small", "Small", sample_period, 0.31, 5e-5, 240 / 3600, (Product("diesel", 840, 4e-6, 1170),), stations
    )


def wide(header="time,A.PT,A.FT,B.PT", time="%Y-%m-%dT%H:%M:%SZ", separator=",", number=str, rows=ROWS) -> str:
    body = [separator.join([at.strftime(time), *map(number, values)]) for at, values in rows]
    return "\n".join([header.replace(",", separator), *body]) + "\n"


def long(header: str, row: str, readings=READINGS) -> str:
    return "\n".join([header, *(row.format(time=time, tag=tag, value=value) for time, tag, value in readings)]) + "\n"


def comma(value: float) -> str:
    return str(value).replace(".", ",")


def opened(folder: Path, content, line=None, **options) -> Recording:
    """`content` is a file's text or bytes, or several by name."""
    files = content if isinstance(content, dict) else {"export.csv": content}
    for name, data in files.items():
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return Recording([folder / name for name in files], line or line_of(), ReadOptions(**options))


def read(folder: Path, content, line=None, **options) -> list[tuple[datetime, str, float]]:
    with opened(folder, content, line, **options) as recording:
        return [
            (to_datetime(time), block.tags[tag], value)
            for block in recording
            for time, tag, value in zip(block.time.tolist(), block.tag, block.value.tolist(), strict=True)
        ]


def notes(folder: Path, content, line=None, **options) -> str:
    with opened(folder, content, line, **options) as recording:
        return "\n".join(recording.notes)
