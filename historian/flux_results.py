"""Turns the tables of a Flux answer, a row for each field, back into samples and rows of the schema."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from historian.influx_server import FluxTable
from historian.line_protocol import tag_as_given
from historian.schema import Measurement, Row
from pipeline.samples import Samples

_PARSERS: dict[str, Callable[[str], Any]] = {
    "double": float,
    "long": int,
    "unsignedLong": int,
    "boolean": lambda text: text == "true",
    "string": lambda text: text.replace("\r\n", "\n"),
}


def times(table: FluxTable) -> NDArray[np.int64]:
    return np.array([text[:-1] for text in table.columns["_time"]], "datetime64[ns]").astype(np.int64)


def samples(tables: list[FluxTable], spans: Mapping[str, tuple[int, int]]) -> dict[str, Samples]:
    """Each line's samples within its span. Those of one instant are in the order of their tags."""
    if not tables:
        return {line: Samples.empty(()) for line in spans}
    keys = [key for table in tables for key in zip(table.columns["line"], table.columns["tag"], strict=True)]
    names = sorted(set(keys))
    numbers = {name: number for number, name in enumerate(names)}
    series = np.array([numbers[key] for key in keys], np.int32)
    time = np.concatenate([times(table) for table in tables])
    field = np.concatenate([np.array(table.columns["_field"]) for table in tables])
    number = np.concatenate([_numbers(table) for table in tables])

    order = np.lexsort((series, time))
    series, time, field, number = series[order], time[order], field[order], number[order]
    begins = np.r_[True, (np.diff(series) != 0) | (np.diff(time) != 0)]
    sample = np.cumsum(begins) - 1

    def column(name: str, absent: float) -> NDArray[np.float64]:
        values, rows = np.full(sample[-1] + 1, absent), field == name
        values[sample[rows]] = number[rows]
        return values

    status, held = column("status", 0.0).astype(np.uint32), column("held", 0.0) > 0
    tags = tuple(tag_as_given(tag) for _, tag in names)
    found = Samples(tags, series[begins], time[begins], column("value", np.nan), status, held)
    line_of = np.array([line for line, _ in names])
    return {
        line: _own_tags(found[(line_of == line)[found.tag] & (found.time >= start) & (found.time < stop)])
        for line, (start, stop) in spans.items()
    }


def rows(tables: list[FluxTable], measurement: Measurement, newest: bool) -> tuple[list[Row], list[Row]]:
    """The measurement's rows with their parts: the whole, and the half written. `newest` keeps one a series."""
    identity = ("line", *measurement.tags)
    kinds = {each.name: each for each in (measurement, *measurement.parts.values())}
    # By measurement, then by the record's series and time, then by the part's own tags.
    points: dict[str, dict[tuple[Any, ...], dict[tuple[str, ...], Row]]] = defaultdict(lambda: defaultdict(dict))
    for table in tables:
        parse, columns = _PARSERS[table.types["_value"]], table.columns
        for index, at in enumerate(times(table).tolist()):
            kind = kinds[columns["_measurement"][index]]
            tags = {tag: tag_as_given(columns[tag][index]) if tag in columns else "" for tag in identity + kind.tags}
            siblings = points[kind.name][(*(tags[tag] for tag in identity), at)]
            row = siblings.setdefault(tuple(tags.values()), dict(tags))
            row[columns["_field"][index]] = parse(columns["_value"][index])

    keys = sorted(points[measurement.name])
    if newest:  # last() works field by field, so a field that the newest row lacks comes from an older one
        keys = list({key[:-1]: key for key in keys}.values())
    whole: list[Row] = []
    torn: list[Row] = []
    for key in keys:
        (row,) = points[measurement.name][key].values()
        complete = _has_all_fields(row, identity)
        for attribute, part in measurement.parts.items():
            count = row.get(attribute, 0)
            by_order = {each.get("order"): each for each in points[part.name][key].values()}
            row[attribute] = parts = [by_order[order] for order in range(count) if order in by_order]
            complete &= len(parts) == count and all(_has_all_fields(each, identity + part.tags) for each in parts)
        (whole if complete else torn).append(row | {"at": key[-1]})
    return whole, torn


def _has_all_fields(row: Row, tags: tuple[str, ...]) -> bool:
    return "field_count" in row and len(row) - len(tags) >= int(row["field_count"])


def _numbers(table: FluxTable) -> NDArray[np.float64]:
    values = table.columns["_value"]
    if table.types["_value"] == "string":  # some other writer's
        return np.full(len(values), np.nan)
    return np.array([text == "true" for text in values] if table.types["_value"] == "boolean" else values, np.float64)


def _own_tags(block: Samples) -> Samples:
    used, index = np.unique(block.tag, return_inverse=True)
    tags = tuple(block.tags[each] for each in used)
    return Samples(tags, index.astype(np.int32), block.time, block.value, block.status, block.held)
