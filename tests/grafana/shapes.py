"""The shape of answer that each of Grafana's consumers needs, from their source (named in each check)."""

import re

from tests.grafana.reading import Files, Frame

_NUMBERS = ("double", "long")


def check_dashboard(files: Files, name: str, empty: str = "^$", **variables: str) -> None:
    """Runs every panel, variable and annotation query of a dashboard. `empty` matches those that may give nothing."""
    dashboard = files.dashboards[name]

    def answer(flux: str) -> list[Frame]:
        frames, query = files.ask(flux, variables), flux.splitlines()[-1]
        assert frames or re.search(empty, query), f"{query} gave nothing"
        return frames

    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query" and (frames := answer(variable["query"]["query"])):
            _check_variable(variable, frames)
    for annotation in dashboard["annotations"]["list"]:
        if "query" in annotation["target"] and (frames := answer(annotation["target"]["query"])):
            _check_annotation(frames)
    for panel in dashboard["panels"]:
        for target in panel.get("targets", ()):
            frames = answer(target["query"])
            try:
                assert all(len(frame.rows) <= 10 * panel["maxDataPoints"] for frame in frames)  # flux/executor.go
                if frames:
                    _PANELS[panel["type"]](panel, frames)
            except AssertionError as error:
                error.add_note(f"In the panel of {target['query'].splitlines()[-1]}")
                raise


def check_rule(files: Files, name: str) -> None:
    """pkg/expr/converter.go, and the matching of `$values` in ngalert/eval/eval.go."""
    series = files.rule(name)
    assert series, "an empty answer is NoData"
    for frame in series:
        assert frame.types == {"_time": "dateTime", "_value": "long"}
        assert frame["_value"] in ([0], [1])
        assert set(frame.labels) == (set() if name in ("watchdog", "trial") else {"line", "alarm"})
    assert len({tuple(frame.labels.values()) for frame in series}) == len(series)
    if name not in ("watchdog", "trial"):
        messages = files.rule(name, "Messages")
        assert all(frame.types == series[0].types and all(frame.labels.values()) for frame in messages)
        assert all(set(frame.labels) == {"line", "alarm", "summary", "description"} for frame in messages)
        assert _identities(messages) == _identities(series)


def _identities(frames: list[Frame]) -> list[tuple[str, str]]:
    return sorted((frame.labels["line"], frame.labels["alarm"]) for frame in frames)


def _one_plain(frames: list[Frame]) -> Frame:
    """A label would be added to each column's name, and nothing would match it any more."""
    (frame,) = frames
    assert not frame.labels
    return frame


def _check_variable(variable: dict, frames: list[Frame]) -> None:
    """`toMetricFindValue` in the plugin's datasource.ts."""
    ((column, kind),) = _one_plain(frames).types.items()
    assert kind == "string"
    pattern = variable.get("regex", "/./")[1:-1].replace("(?<", "(?P<")
    assert all(re.search(pattern, text) for text in frames[0][column])


def _check_annotation(frames: list[Frame]) -> None:
    """standardAnnotationSupport.ts."""
    frame = _one_plain(frames)
    known = {"time": "dateTime", "timeEnd": "dateTime", "text": "string", "tags": "string"}
    assert frame.types.items() <= known.items()
    assert all(frame["time"]) and all(text and "<" not in text for text in frame["text"])


def _check_table(panel: dict, frames: list[Frame]) -> None:
    frame = _one_plain(frames)
    assert set(frame.types) == set(panel["transformations"][0]["options"]["indexByName"])
    for override in panel["fieldConfig"]["overrides"]:
        assert override["matcher"]["options"] in frame.types
        assert set(re.findall(r"__data\.fields\.(\w+)", str(override))) <= set(frame.types)


def _check_tiles(panel: dict, frames: list[Frame]) -> None:
    _check_table(panel, frames)
    (row,) = frames[0].rows
    assert all(isinstance(text, str) for text in row.values())


def _check_trend(panel: dict, frames: list[Frame]) -> None:
    """panel/trend/utils.ts."""
    frame = _one_plain(frames)
    assert len(frame.types) > 1 and set(frame.types.values()) == {"double"}
    x = frame[panel["options"]["xField"]]
    assert x == sorted(set(x))


def _check_series(panel: dict, frames: list[Frame]) -> None:
    """The simple shape of flux/builder.go. With one label, its value is the series' name (fieldState.ts)."""
    kinds = ("string",) if panel["type"] == "state-timeline" else _NUMBERS
    assert len({frame.labels["name"] for frame in frames}) == len(frames)
    for frame in frames:
        assert set(frame.labels) == {"name"} and set(frame.types) == {"_time", "_value"}
        assert frame.types["_value"] in kinds
        times = [text.removesuffix("Z") for text in frame["_time"]]
        assert times == sorted(set(times))


_PANELS = {
    "stat": _check_tiles,
    "table": _check_table,
    "trend": _check_trend,
    "timeseries": _check_series,
    "state-timeline": _check_series,
}
