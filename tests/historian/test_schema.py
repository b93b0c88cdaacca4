"""The stored format is kept for good. The .lp and .sql files beside this one are never changed."""

import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from historian import line_protocol, schema
from historian.influx_server import InfluxServer
from historian.settings import HistorianSettings
from historian.stores import open_historian
from pipeline import records
from pipeline.samples import Samples
from tests.historian.examples import FIRST_RECORDS, RECORDS, SAMPLES, T0

HERE = Path(__file__).parent
FROZEN = {"version_1": FIRST_RECORDS, "release_0.2": RECORDS}  # what each pair of files holds


def points_of(name: str) -> list[str]:
    return (HERE / f"{name}.lp").read_text("utf-8").splitlines()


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


def assert_holds_and_takes_more(settings: HistorianSettings, held: list) -> None:
    newer = [replace(record, at=T0 + 1) for record in RECORDS]
    with closing(open_historian(settings)) as historian:
        assert [historian.latest(type(record), ["a"])[0] for record in held] == held
        historian.write(newer)
        assert [historian.latest(type(record), ["a"])[0] for record in newer] == newer
        assert [historian.read(type(record), ["a"], T0, T0 + 1)[0] for record in held] == held
        found: Samples = historian.read_samples({"a": (T0, T0 + 9)})["a"]
    assert line_protocol.sample_points("a", found) == line_protocol.sample_points("a", SAMPLES)


def test_every_kind_of_record_has_a_measurement_and_an_example():
    assert set(records.Record.__args__) == set(schema.MEASUREMENTS) == {type(record) for record in RECORDS}


@pytest.mark.parametrize("name", FROZEN)
def test_no_field_has_changed_its_name_or_type(name):
    assert shapes(points_of(name)).items() <= shapes(written_today()).items()


def test_the_manual_names_every_tag_and_field():
    sections = (HERE.parents[1] / "docs" / "schema.md").read_text().split("\n### ")[1:]
    described = {name: section for section in sections for name in re.findall(r"`(\w+)`", section.split("\n")[0])}
    missing = [
        key
        for key in shapes(written_today())
        if key[1] not in ("line", "field_count") and f"`{key[1]}`" not in described[key[0]]
    ]
    assert missing == []


@pytest.mark.parametrize("name", FROZEN)
def test_frozen_points_are_read_and_the_bucket_takes_the_records_of_today(influx, name):
    settings = influx.settings(samples_bucket=None)
    with closing(InfluxServer(settings)) as server:
        assert server.write(settings.bucket, points_of(name)) == 0
    assert_holds_and_takes_more(settings, FROZEN[name])


@pytest.mark.parametrize("name", FROZEN)
def test_a_frozen_file_is_read_and_takes_the_records_of_today(tmp_path, name):
    with closing(sqlite3.connect(tmp_path / "old.db")) as database:
        database.executescript((HERE / f"{name}.sql").read_text("utf-8"))
    assert_holds_and_takes_more(HistorianSettings(path=tmp_path / "old.db"), FROZEN[name])


def test_the_rows_of_the_spool_and_the_checkpoints_hold_every_record():
    kept = json.loads(json.dumps([schema.to_named_row(record) for record in RECORDS]))
    assert [schema.from_named_row(name, row) for name, row in kept] == RECORDS
