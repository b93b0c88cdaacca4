"""Writes Flux in which users' text stays text."""

from collections.abc import Sequence

from historian.schema import LATEST_INSTANT

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})


def string(text: str) -> str:
    """A string literal. JSON's quoting would leave `${` live, and write escapes that Flux lacks."""
    return '"' + text.translate(_ESCAPES).replace("${", "\\${") + '"'


def select(
    bucket: str, measurements: Sequence[str], lines: Sequence[str] | None, start: int, stop: int, **tags: str
) -> str:
    """The points of some lines in a span, in a form that InfluxDB answers from its index."""
    conditions = [_one_of("_measurement", measurements), *([] if lines is None else [_one_of("line", lines)])]
    conditions += [_one_of(tag, [value]) for tag, value in tags.items()]
    return (
        f"from(bucket: {string(bucket)}) |> range(start: {_time(start)}, stop: {_time(stop)})"
        f" |> filter(fn: (r) => {' and '.join(conditions)})"
    )


def _time(instant: int) -> str:
    return f"time(v: {min(max(instant, 1 - LATEST_INSTANT), LATEST_INSTANT)})"


def _one_of(column: str, values: Sequence[str]) -> str:
    """Nested as a balanced tree, as Flux refuses the depth of a long chain of `or`."""
    if len(values) == 1:
        return f"r.{column} == {string(values[0])}"
    half = len(values) // 2
    return f"({_one_of(column, values[:half])} or {_one_of(column, values[half:])})"
