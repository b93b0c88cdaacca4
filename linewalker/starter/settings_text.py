"""The text of a starter settings file. Its keys, descriptions and defaults come from the settings' own models."""

from pathlib import Path

from pydantic import BaseModel

from alerting.settings import AlertingSettings, Email, Smtp, Webhook
from analyzer.service.settings import AnalyzerSettings
from collector.settings import CollectorSettings, GatewaySettings
from console.settings import ConsoleSettings
from historian.settings import HistorianSettings
from linewalker.runtime.settings import Settings
from linewalker.starter.line_text import toml_string
from pipeline.toml_file import SECONDS

_TOP = """\
# A Linewalker site. `linewalker check` tests this file and everything that it names.
# A key that is commented out shows its default, unless it is marked as an example.
# Paths start at this file's folder. A secret is never written here: give { env = "NAME" } or { file = "path" }.
"""


def settings_text(line_file: str, endpoint: str) -> str:
    influx = {
        "url": '"http://127.0.0.1:8086"',
        "token": '{ env = "INFLUX_TOKEN" }',
        "samples_bucket": '"linewalker/samples"',
        "retention": '"90 d"',
    }
    security = {
        "server_certificate": '"gateway.der"',
        "username": '"linewalker"',
        "password": '{ env = "OPC_PASSWORD" }',
    }
    webhook = {"name": '"control-room"', "kind": '"webhook"', "url": '{ env = "WEBHOOK_URL" }'}
    email = {"name": '"on-call"', "kind": '"email"', "to": '["on-call@example.com"]'}
    smtp = {"host": '"mail.example.com"', "sender": '"linewalker@example.com"'}
    tables = [
        _table("", Settings, chosen={"lines": f"[{toml_string(line_file)}]"}),
        _table("[historian]", HistorianSettings, examples=influx),
        _table("[collector]", CollectorSettings),
        _table("[[collector.gateway]]", GatewaySettings, chosen={"endpoint": toml_string(endpoint)}, examples=security),
        _table("[analyzer]", AnalyzerSettings),
        _table("[alerting]", AlertingSettings, chosen={"via": '"direct"'}),
        "# Nobody is told of an alarm until there is a channel.",
        _example("[[alerting.channel]]", Webhook, webhook),
        _example("[[alerting.channel]]", Email, email),
        _example("[alerting.smtp]", Smtp, smtp),
        _table("[console]", ConsoleSettings),
    ]
    return "\n".join([_TOP, *tables])


def _table(
    heading: str, model: type[BaseModel], chosen: dict[str, str] | None = None, examples: dict[str, str] | None = None
) -> str:
    rows = [heading] if heading else []
    for key, field in model.model_fields.items():
        if chosen and key in chosen:
            rows += [f"# {field.description}", f"{key} = {chosen[key]}"]
        elif examples and key in examples:
            rows += [f"# {field.description}", f"# {key} = {examples[key]}  # example"]
        elif (default := _written(field.default, SECONDS in field.metadata)) is not None:
            rows += [f"# {field.description}", f"# {key} = {default}"]
    return "\n".join([*rows, ""])


def _example(heading: str, model: type[BaseModel], values: dict[str, str]) -> str:
    keys = sorted(values, key=list(model.model_fields).index)
    return "".join(f"# {row}\n" for row in [f"{heading}  # example", *(f"{key} = {values[key]}" for key in keys)])


def _written(default: object, is_duration: bool) -> str | None:
    """A default as the file would give it, or None for one that has nothing to show."""
    match default:
        case bool():
            return str(default).lower()
        case int() | float() if is_duration:
            size, unit = next((each for each in ((3600, "h"), (60, "min")) if default % each[0] == 0), (1, "s"))
            return f'"{default / size:g} {unit}"'
        case int() | float():
            return f"{default:g}"
        case str() | Path():
            return toml_string(str(default))
        case _:
            return None
