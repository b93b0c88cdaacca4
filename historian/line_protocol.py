"""Samples and records as InfluxDB's line protocol."""

import math
from collections.abc import Mapping
from typing import Any

from historian import schema
from historian.schema import Measurement, Row
from pipeline.records import Record
from pipeline.samples import Samples

# The protocol has no escape for a line end in a name.
_NAME_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ ", "\n": r"\ ", "\r": r"\ "})
_TEXT_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"'})


def sample_points(line: str, samples: Samples) -> list[str]:
    series = [_series("sample", {"line": line, "tag": tag}) for tag in samples.tags]
    columns = (samples.tag, samples.time, samples.value, samples.status, samples.held)
    return [
        f"{series[tag]} status={status}i{f',value={value!r}' if math.isfinite(value) else ''}"
        f"{',held=true' if held else ''} {time}"
        for tag, time, value, status, held in zip(*(column.tolist() for column in columns), strict=True)
    ]


def record_points(record: Record) -> list[str]:
    """The record's parts come first, so that a reader who finds the record finds them too."""
    measurement = schema.MEASUREMENTS[type(record)]
    row = schema.to_row(record, measurement)
    at = row.pop("at")
    identity = {tag: row.pop(tag) for tag in ("line", *measurement.tags)}
    points = []
    for attribute, part in measurement.parts.items():
        points += [_part_point(part, identity, each, order, at) for order, each in enumerate(row[attribute])]
        row[attribute] = len(row[attribute])
    return [*points, point(measurement.name, identity, _counted(row), at)]


def point(measurement: str, tags: Mapping[str, str], fields: Row, at: int) -> str:
    values = ",".join(f"{name.translate(_NAME_ESCAPES)}={_field(value)}" for name, value in fields.items())
    return f"{_series(measurement, tags)} {values} {at}"


def tag_as_given(stored: str) -> str:
    """Undoes the space that `_series` puts after a closing backslash."""
    return stored[:-1] if stored.endswith("\\ ") else stored


def _part_point(part: Measurement, identity: dict[str, str], row: Row, order: int, at: int) -> str:
    tags = identity | {tag: str(order) if tag == "index" else row.pop(tag) for tag in part.tags}
    return point(part.name, tags, _counted(row | {"order": order}), at)


def _counted(fields: Row) -> Row:
    """A query may catch a point with only some of its fields written. The count tells that from unknown numbers."""
    return fields | {"field_count": len(fields) + 1}


def _series(measurement: str, tags: Mapping[str, str]) -> str:
    # A closing backslash would escape the separator after it.
    padded = {tag: value + " " if value.endswith("\\") else value for tag, value in tags.items() if value}
    return measurement + "".join(f",{tag}={value.translate(_NAME_ESCAPES)}" for tag, value in padded.items())


def _field(value: Any) -> str:
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, str):
        return f'"{value.translate(_TEXT_ESCAPES)}"'
    return str(value).lower() if isinstance(value, bool) else f"{value}i"
