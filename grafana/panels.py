"""Grafana's panel types, set up for what our queries return. Colour is kept for what needs attention."""

from collections.abc import Mapping, Sequence

from grafana.site import DATA_SOURCE, VERDICT_SOURCE, Json

RED, ORANGE, YELLOW, GREY, PLAIN = "red", "orange", "yellow", "#5b6470", "transparent"
PLUGIN_VERSION = "13.2.3"  # without one, Grafana runs its migrations for the oldest option formats

Colours = Mapping[str, str]  # a regular expression for a text, and its colour

_GRAPH_POINTS = 500
_TABLE_POINTS = 5000  # Grafana cuts a table off at ten times this
_LEGEND = {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []}
_TOOLTIP = {"mode": "multi", "sort": "none"}


def tiles(title: str, query: str, columns: Sequence[str], colours: Colours, empty: str, size: int = 20) -> Json:
    """A tile for each column of a single row of text. With no answer it is orange, and never plain."""
    options = {
        "reduceOptions": {"values": False, "calcs": ["lastNotNull"], "fields": "/.*/"},
        "colorMode": "background_solid",
        "graphMode": "none",
        "justifyMode": "center",
        "orientation": "vertical",
        "textMode": "value" if len(columns) == 1 else "value_and_name",
        "wideLayout": False,
        "text": {"titleSize": 13, "valueSize": size},
    }
    defaults = {"mappings": _mappings({**colours, ".": GREY}), "noValue": empty} | _base_colour(ORANGE)
    return _panel("stat", title, query, options, defaults) | _in_order(columns)


def table(
    title: str,
    query: str,
    columns: Mapping[str, int | None],
    empty: str,
    colours: Mapping[str, Colours] | None = None,
    links: Mapping[str, Mapping[str, str]] | None = None,
) -> Json:
    """`columns` gives each one's width in pixels, in order. Those without one share the rest, and wrap."""
    overrides = []
    for column, width in columns.items():
        properties: Json = {"custom.width": width} if width else {"custom.wrapText": True}
        properties["noValue"] = "-"  # or `empty` would fill each empty cell too
        if colours and column in colours:
            properties["custom.cellOptions"] = {"type": "color-background", "mode": "basic"}
            properties["mappings"] = _mappings(colours[column])
        if links and column in links:
            properties["links"] = [{"title": text, "url": url} for text, url in links[column].items()]
        overrides.append(override(column, properties))
    defaults = {"noValue": empty, "custom": {"align": "left", "cellOptions": {"type": "auto"}}} | _base_colour(PLAIN)
    options = {"showHeader": True, "cellHeight": "sm"}
    return _panel("table", title, query, options, defaults, overrides) | _in_order(list(columns))


def trend(title: str, query: str, x_label: str, overrides: Sequence[Json] = ()) -> Json:
    """Curves against the column `x`. Each has values only at its own points, so nulls are joined over."""
    options = {"xField": "x", "legend": _LEGEND, "tooltip": _TOOLTIP}
    defaults = _curves(span_nulls=True)
    return _panel("trend", title, query, options, defaults, [override("x", {"custom.axisLabel": x_label}), *overrides])


def graph(title: str, query: str, unit: str = "none") -> Json:
    """Series against time, each named by its one label. A window with no data is a break in the curve."""
    options = {"legend": _LEGEND, "tooltip": _TOOLTIP}
    defaults = {"unit": unit} | _curves(span_nulls=False)
    return _panel("timeseries", title, query, options, defaults) | {"maxDataPoints": _GRAPH_POINTS}


def timeline(title: str, query: str, colours: Colours) -> Json:
    """A lane for each series of text."""
    options = {
        "mergeValues": True,
        "showValue": "auto",
        "alignValue": "left",
        "rowHeight": 0.85,
        "legend": _LEGEND | {"showLegend": False},
        "tooltip": {"mode": "single", "sort": "none"},
    }
    defaults = {
        "mappings": _mappings(colours),
        "color": {"mode": "fixed", "fixedColor": GREY},
        "custom": {"fillOpacity": 80, "lineWidth": 0},
    }
    return _panel("state-timeline", title, query, options, defaults) | {"maxDataPoints": _GRAPH_POINTS}


def text(markdown: str) -> Json:
    options = {"mode": "markdown", "content": markdown}
    return {"type": "text", "title": "", "pluginVersion": PLUGIN_VERSION, "options": options}


def override(column: str, properties: Json) -> Json:
    return {
        "matcher": {"id": "byName", "options": column},
        "properties": [{"id": name, "value": value} for name, value in properties.items()],
    }


def fixed_colour(colour: str) -> Json:
    return {"color": {"mode": "fixed", "fixedColor": colour}}


def mark(column: str, colour: str, opacity: int) -> Json:
    """Draws a curve that runs from 0 to 1 over the panel's full height, on a hidden axis of its own."""
    look = {"custom.axisPlacement": "hidden", "custom.fillOpacity": opacity, "custom.showPoints": "never"}
    return override(column, fixed_colour(colour) | look | {"unit": "bool_yes_no", "min": 0, "max": 1})


def laid_out(rows: Sequence[tuple[int, Sequence[tuple[int, Json]]]]) -> list[Json]:
    """Numbers and places panels, given as rows of (height, [(width, panel), ...]) on Grafana's 24 columns."""
    panels: list[Json] = []
    y = 0
    for height, row in rows:
        x = 0
        for width, panel in row:
            panels.append({"id": len(panels) + 1, "gridPos": {"x": x, "y": y, "w": width, "h": height}} | panel)
            x += width
        y += height
    return panels


def prompt(panel: Json) -> Json:
    """The panel, failing before the next refresh if the historian hangs."""
    source = {"datasource": VERDICT_SOURCE}
    return panel | source | {"targets": [target | source for target in panel["targets"]]}


def _panel(kind: str, title: str, query: str, options: Json, defaults: Json, overrides: Sequence[Json] = ()) -> Json:
    return {
        "type": kind,
        "title": title,
        "pluginVersion": PLUGIN_VERSION,
        "datasource": DATA_SOURCE,
        "maxDataPoints": _TABLE_POINTS,
        "options": options,
        "fieldConfig": {"defaults": defaults, "overrides": list(overrides)},
        "targets": [{"refId": "A", "datasource": DATA_SOURCE, "query": query}],
    }


def _in_order(columns: Sequence[str]) -> Json:
    """Flux does not keep columns in the order in which they are written."""
    order = {column: place for place, column in enumerate(columns)}
    options = {"indexByName": order, "excludeByName": {}, "renameByName": {}}
    return {"transformations": [{"id": "organize", "options": options}]}


def _mappings(colours: Colours) -> list[Json]:
    """The first match wins. A result with no text leaves the value's own."""
    return [
        {"type": "regex", "options": {"pattern": f"/{pattern}/", "result": {"color": colour, "index": place}}}
        for place, (pattern, colour) in enumerate(colours.items())
    ]


def _base_colour(colour: str) -> Json:
    steps = [{"color": colour, "value": None}]
    return {"color": {"mode": "thresholds"}, "thresholds": {"mode": "absolute", "steps": steps}}


def _curves(span_nulls: bool) -> Json:
    custom = {"drawStyle": "line", "lineWidth": 1, "showPoints": "auto", "pointSize": 4, "spanNulls": span_nulls}
    return {"color": {"mode": "palette-classic"}, "custom": custom}
