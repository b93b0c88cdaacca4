"""The site's settings file, linewalker.toml."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from pydantic import Field, PrivateAttr, model_validator

from alerting.settings import AlertingSettings
from analyzer.service.settings import AnalyzerSettings
from collector.settings import CollectorSettings
from console.settings import ConsoleSettings
from grafana.settings import GrafanaSettings
from historian.settings import HistorianSettings
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.line_file import read_line
from pipeline.reading import exists
from pipeline.text import quoted, suggest
from pipeline.toml_file import LocalPath, Table, read_toml


class Settings(Table):
    lines: tuple[LocalPath, ...] = Field((), description="The line files.")
    state_dir: LocalPath = Field(
        Path("state"), validate_default=True, description="The folder for the spool, checkpoints, outbox and logins."
    )
    # Validated, so that the embedded historian's file is found beside the settings file even with no such table.
    historian: HistorianSettings = Field(default_factory=dict, validate_default=True)
    collector: CollectorSettings = CollectorSettings()
    analyzer: AnalyzerSettings = AnalyzerSettings()
    alerting: AlertingSettings = AlertingSettings()
    console: ConsoleSettings = ConsoleSettings()
    grafana: GrafanaSettings = GrafanaSettings()
    _path: Path = PrivateAttr(Path("linewalker.toml"))

    @model_validator(mode="after")
    def _somebody_is_told(self) -> Self:
        if self.alerting.channels and self.alerting.via == "grafana" and self.historian.url is None:
            raise ValueError(
                'Grafana cannot read the embedded historian, so nobody would be told. Set via = "direct" in [alerting]'
            )
        return self

    def read_lines(self, ids: Sequence[str] | None = None) -> list[Line]:
        """The lines with these ids, or all of them. Every line id in the settings is checked against the files."""
        if not self.lines:
            raise InputError(f'{self._path}: no line is named. Put lines = ["line.toml"] at the top, before any table.')
        files: dict[str, Path] = {}
        lines = [read_line(path) for path in self.lines]
        for path, line in zip(self.lines, lines, strict=True):
            if line.id in files:
                raise InputError(f"{path}: the id {quoted(line.id)} is also that of {files[line.id]}. Change one.")
            files[line.id] = path
        named = [("--line", ids or ())]
        named += [(f"{self._path}: gateway {each.name}, lines", each.lines) for each in self.collector.gateways]
        named += [(f"{self._path}: channel {each.name}, lines", each.lines) for each in self.alerting.channels]
        for place, wanted in named:
            if unknown := [each for each in wanted if each not in files]:
                raise InputError(f"{place}: no line has the id {quoted(unknown[0])}. {suggest(unknown[0], files)}")
        return [line for line in lines if not ids or line.id in ids]


def read_settings(path: Path) -> Settings:
    if not exists(path):
        raise InputError(f"{path}: there is no such file. Name yours with --config, or run `linewalker init`.")
    settings = read_toml(path, Settings)
    settings._path = path
    return settings
