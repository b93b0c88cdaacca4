"""Runs the queries of the generated files on a real InfluxDB. Nothing here draws a panel or evaluates a rule.

The substitutions are those that Grafana's InfluxDB plugin makes in a query's text (`flux/macros.go`), and a table's
group key is set apart because the plugin makes labels of it (`flux/builder.go`).
"""

import csv
import io
import json
import re
import time
from dataclasses import dataclass, field
from urllib.parse import quote

import requests
import yaml

from alerting.settings import AlertingSettings
from grafana.provisioning import provisioning_files
from grafana.settings import GrafanaSettings
from grafana.site import Delays, Site
from historian.settings import HistorianSettings
from pipeline.times import SECOND, rfc3339

_READERS = {"long": int, "double": float, "boolean": lambda text: text == "true"}
_VARIABLE = re.compile(r"\$(\w+)|\[\[(\w+?)(?::(\w+))?\]\]|\$\{(\w+)(?:\.[^:^}]+)?(?::([^}]+))?\}")


@dataclass
class Frame:
    result: str
    labels: dict[str, str]
    types: dict[str, str]
    rows: list[dict] = field(default_factory=list)

    def __getitem__(self, column):
        return [row[column] for row in self.rows]


def run_flux(settings: HistorianSettings, flux: str, now: int | None = None) -> list[Frame]:
    body = {"query": flux, "dialect": {"annotations": ["datatype", "group"], "dateTimeFormat": "RFC3339Nano"}}
    if now:
        # Options must follow the imports.
        imports = re.match(r"(?:import .*\n|//.*\n|\n)*", flux)[0]
        body["query"] = f"{imports}option now = () => {rfc3339(now)}\n{flux.removeprefix(imports)}"
    headers = {"Authorization": f"Token {settings.token.reveal()}"}
    url = f"{settings.url}/api/v2/query"
    reply = requests.post(url, params={"org": settings.org}, json=body, headers=headers, timeout=120)
    assert reply.ok, reply.text
    frames: dict[tuple, Frame] = {}
    rows = filter(None, csv.reader(io.StringIO(reply.content.decode(), newline="")))
    for row in rows:
        if row[0] == "#datatype":
            types, grouped, names = row, next(rows), next(rows)
            assert "error" not in names, next(rows)
            continue
        cells = list(zip(names, types, grouped, row, strict=True))[3:]
        labels = {name: text for name, _, key, text in cells if key == "true"}
        kinds = {name: kind.split(":")[0] for name, kind, key, _ in cells if key == "false"}
        values = {
            name: _READERS.get(kind, str)(text) if text else None for name, kind, _, text in cells if name in kinds
        }
        frames.setdefault((row[1], row[2]), Frame(row[1], labels, kinds)).rows.append(values)
    return list(frames.values())


def site_of(settings: HistorianSettings, lines, **changes) -> Site:
    defaults = AlertingSettings()
    delays = Delays(**{name: getattr(defaults, name) for name in Delays.__annotations__})
    parts = {"settings": GrafanaSettings(), "delays": delays, "console_url": defaults.console_url} | changes
    named = settings.model_copy(update={"token": None})  # a test's token has no place that Grafana could be told of
    return Site(tuple(lines), named, **parts)


class Files:
    """A site's generated files, and their queries' answers at the instant `now`."""

    def __init__(self, settings: HistorianSettings, lines, now: int | None = None, **changes) -> None:
        self.settings, self.now = settings, now
        texts = provisioning_files(site_of(settings, lines, **changes))
        boards = [json.loads(text) for path, text in texts.items() if path.endswith(".json")]
        self.dashboards = {board["uid"].removeprefix("linewalker-"): board for board in boards}
        groups = yaml.load(texts["alerting/linewalker-rules.yaml"], yaml.CSafeLoader)["groups"]
        self.rules = {rule["uid"].removeprefix("linewalker-"): rule for group in groups for rule in group["rules"]}

    def ask(self, flux: str, variables: dict[str, str] | None = None, hours: float = 6) -> list[Frame]:
        """Alert rules have no variables, and pass None."""

        def fill(found):
            name = found[1] or found[2] or found[4]
            assert found[5] == "percentencode" or name not in variables, found[0]
            return quote(variables[name], safe="") if name in variables else found[0]

        now = self.now or time.time_ns()
        macros = {
            "timeRangeStart": rfc3339(now - round(hours * 3600) * SECOND),
            "timeRangeStop": rfc3339(now),
            "windowPeriod": "30s",
            **dict.fromkeys(("bucket", "defaultBucket", "organization"), '"rewritten"'),
        }
        flux = flux if variables is None else _VARIABLE.sub(fill, flux)
        flux = re.sub(r"[a-zA-Z]+\.([a-zA-Z]+)", lambda found: macros.get(found[1], found[0]), flux)
        return run_flux(self.settings, flux, self.now)

    def panel(self, dashboard: str, name: str, hours: float = 6, **variables: str) -> list[Frame]:
        """The answer to the one panel whose query ends in the definition `name`."""
        queries = [
            target["query"] for each in self.dashboards[dashboard]["panels"] for target in each.get("targets", ())
        ]
        (flux,) = [each for each in queries if each.rsplit("\n", 1)[1].startswith(name)]
        return self.ask(flux, variables, hours)

    def rows(self, dashboard: str, name: str, hours: float = 6, **variables: str) -> list[dict]:
        frames = self.panel(dashboard, name, hours, **variables)
        assert len(frames) <= 1
        return frames[0].rows if frames else []

    def rule(self, name: str, step: str = "Series") -> list[Frame]:
        (flux,) = [each["model"]["query"] for each in self.rules[name]["data"] if each["refId"] == step]
        return self.ask(flux)

    def firing(self, name: str) -> set[tuple[str, str]]:
        return {(each.labels["line"], each.labels["alarm"]) for each in self.rule(name) if each["_value"] == [1]}
