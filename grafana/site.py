"""All that Grafana's files are made from."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from grafana.settings import GrafanaSettings
from historian.settings import HistorianSettings
from pipeline.line import Line
from pipeline.toml_file import Secret

Json = dict[str, Any]

ORG_ID = 1
FOLDER = "Linewalker"
DATA_SOURCE = {"type": "influxdb", "uid": "linewalker-historian"}
# A refresh cancels a query that is still waiting, and leaves its panel as it was. So the panels that give a verdict
# have a data source of their own, which gives up first. The rules and the graphs may take longer.
VERDICT_SOURCE = {"type": "influxdb", "uid": "linewalker-verdicts"}
VERDICT_TIMEOUT = 8  # [s]
SHORTEST_REFRESH = "10s"


@dataclass(frozen=True)
class Channel:
    """A way to reach staff. Which of the last six fields are set depends on its kind."""

    name: str
    kind: str
    escalation: bool = False  # it hears only of escalated alarms
    lines: tuple[str, ...] = ()  # empty for all
    url: Secret | None = None
    token: Secret | None = None
    key: Secret | None = None
    to: tuple[str, ...] = ()
    chat_id: str = ""
    region: str = "us"


@dataclass(frozen=True)
class Delays:
    """In seconds, and the same as the alerting service's, so that Grafana and the console agree."""

    analyzer_silent_after: float
    no_data_after: float
    cannot_judge_after: float
    repeat_every: float
    escalate_after: float


@dataclass(frozen=True)
class Site:
    lines: tuple[Line, ...]
    historian: HistorianSettings
    settings: GrafanaSettings
    delays: Delays
    console_url: str
    channels: tuple[Channel, ...] = ()

    def console_link(self, line: str, alarm: str) -> str:
        """The arguments are placeholders for Grafana to fill; nothing in the address itself can act as one."""
        return f"{quote(self.console_url, safe=':/%[]@')}/?line={line}&alarm={alarm}"
