"""The stored format is kept for good. The version_1 files beside this one may be added to, and never changed."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from historian import line_protocol, schema
from historian.influx_server import InfluxServer
from historian.settings import HistorianSettings
from historian.stores import open_historian
from pipeline import records
from pipeline.samples import Samples
from tests.historian.examples import RECORDS, SAMPLES, T0

HERE = Path(__file__).parent
POINTS = (HERE / "version_1.lp").read_text().splitlines()


def shapes(points: list[str]) -> dict[tuple[str, str], str]:
    """The type of each tag and field, read off the line protocol as its specification gives it."""
    found = {}
    for point in points:
        series, fields, _ = re.sub(r'"(\\.|[^"\\])*"', '""', point).split(" ")
        measurement, *tags = series.split(",")
        found |= {(measurement, tag.split("=")[0]): "tag" for tag in tags}
        for name, value in (field.split("=") for field in fields.split(",")):
            kind = {'"': "string", "i": "integer", "e": "boolean"}.get(value[-1], "float")
            assert found.setdefault((measurement, name), kind) == kind
    return found


def written_today() -> list[str]:
    points = [point for record in RECORDS for point in line_protocol.record_points(record)]
    return points + line_protocol.sample_points("a", SAMPLES)


def assert_holds_the_examples(settings: HistorianSettings) -> None:
    with closing(open_historian(settings)) as historian:
        assert [historian.latest(type(record), ["a"])[0] for record in RECORDS] == RECORDS
        found: Samples = historian.read_samples({"a": (T0, T0 + 9)})["a"]
    assert line_protocol.sample_points("a", found) == line_protocol.sample_points("a", SAMPLES)


def test_every_kind_of_record_has_a_measurement_and_an_example():
    assert set(records.Record.__args__) == set(schema.MEASUREMENTS) == {type(record) for record in RECORDS}


def test_no_field_has_changed_its_name_or_type():
    assert shapes(POINTS).items() <= shapes(written_today()).items()


def test_the_manual_names_every_tag_and_field():
    sections = (HERE.parents[1] / "docs" / "schema.md").read_text().split("\n### ")[1:]
    described = {name: section for section in sections for name in re.findall(r"`(\w+)`", section.split("\n")[0])}
    missing = [
        key
        for key in shapes(written_today())
        if key[1] not in ("line", "field_count") and f"`{key[1]}`" not in described[key[0]]
    ]
    assert missing == []


def test_version_1_points_are_read(influx):
    settings = influx.settings(samples_bucket=None)
    with closing(InfluxServer(settings)) as server:
        assert server.write(settings.bucket, POINTS) == 0
    assert_holds_the_examples(settings)


def test_a_version_1_file_is_read(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as database:
        database.executescript((HERE / "version_1.sql").read_text())
    assert_holds_the_examples(HistorianSettings(path=tmp_path / "old.db"))
