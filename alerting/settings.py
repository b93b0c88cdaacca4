"""The [alerting] section of the settings file."""

import re
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pipeline.text import quoted
from pipeline.toml_file import Duration, Secret, Table


def _web_address(url: str) -> str:
    parts = urlsplit(url)
    if parts.username or parts.password:
        raise ValueError("take the user name and password out of the address")
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.fragment or " " in url:
        raise ValueError(f'{quoted(url)} is not a web address. Write one such as "https://host:port"')
    _ = parts.port  # raises ValueError on a port that is no number
    return url.rstrip("/")


def _mail_address(address: str) -> str:
    name, _, domain = address.partition("@")
    if not name or not domain or not address.isprintable() or set(name + domain) & set(" ,;<>@"):
        raise ValueError(f'{quoted(address)} is not one e-mail address. Write each alone, as "name@example.com"')
    return address


def _channel_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,24}", name):  # it becomes part of a uid in Grafana
        raise ValueError("use up to 24 letters, digits, - and _")
    return name


def _host_name(host: str) -> str:
    if not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f]*(:[0-9A-Fa-f]*){2,}", host):
        raise ValueError('write the name alone, such as "mail.example.com"; the port has its own key')
    return host


def _has_kind(channel: Any) -> Any:
    if isinstance(channel, dict) and "kind" not in channel:
        raise ValueError('the key "kind" is missing. Add webhook, email, slack, teams, telegram, pagerduty or apprise')
    return channel


def _at_least_a_second(seconds: float) -> float:
    if seconds < 1:
        raise ValueError('write "1 s" or more')
    return seconds


WebAddress = Annotated[str, AfterValidator(_web_address)]
MailAddress = Annotated[str, AfterValidator(_mail_address)]
Period = Annotated[Duration, AfterValidator(_at_least_a_second)]


class _Channel(Table):
    name: Annotated[str, AfterValidator(_channel_name)] = Field(description="Names the channel in logs and health.")
    escalation: bool = Field(False, description="True for a channel that hears only of escalated alarms.")
    lines: tuple[str, ...] = Field((), description="The ids of the lines it hears of; all if empty.")

    def covers(self, line: str) -> bool:
        return not self.lines or line in self.lines

    @property
    def recipients(self) -> tuple[str, ...]:
        """Those who are each sent a copy. Most channels have one, with no name."""
        return ("",)


class Webhook(_Channel):
    kind: Literal["webhook"]
    url: Secret = Field(description="Where the JSON is posted.")
    token: Secret | None = Field(None, description="Sent as a bearer token.")


class Email(_Channel):
    kind: Literal["email"]
    to: tuple[MailAddress, ...] = Field(min_length=1, description="The recipients.")

    @property
    def recipients(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.to))


class Chat(_Channel):
    kind: Literal["slack", "teams"]
    url: Secret = Field(description="The address of a Slack incoming webhook or a Teams workflow.")


class Telegram(_Channel):
    kind: Literal["telegram"]
    token: Secret = Field(description="The bot's token.")
    chat_id: str = Field(min_length=1, coerce_numbers_to_str=True, description="The chat that the bot writes to.")

    @property
    def recipients(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.chat_id.replace(",", " ").split()))


class PagerDuty(_Channel):
    kind: Literal["pagerduty"]
    key: Secret = Field(description="The service's Events API v2 integration key.")
    region: Literal["us", "eu"] = Field("us", description="The account's service region.")


class Apprise(_Channel):
    kind: Literal["apprise"]
    url: Secret = Field(description="The Apprise URL of any other service.")


Channel = Annotated[
    Webhook | Email | Chat | Telegram | PagerDuty | Apprise, Field(discriminator="kind"), BeforeValidator(_has_kind)
]


class Smtp(Table):
    host: Annotated[str, AfterValidator(_host_name)] = Field(description="The mail server.")
    port: int = Field(587, ge=1, le=65535, description='Its port; 465 by default with security = "ssl".')
    security: Literal["starttls", "ssl", "none"] = Field("starttls", description="How the link is encrypted.")
    sender: MailAddress = Field(description="The From address.")
    user: str | None = Field(None, description="The login, if the server asks for one.")
    password: Secret | None = Field(None, description="The login's password.")

    @model_validator(mode="before")
    @classmethod
    def _port_for_ssl(cls, data: Any) -> Any:
        return {"port": 465} | data if isinstance(data, dict) and data.get("security") == "ssl" else data

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if (self.user is None) != (self.password is None):
            raise ValueError("give both user and password, or neither")
        return self


class Annotations(Table):
    url: WebAddress = Field(description="Grafana's address.")
    token: Secret = Field(description="The token of a service account that may read, create and write annotations.")


class AlertingSettings(Table):
    via: Literal["grafana", "direct"] = Field("grafana", description="Who sends notifications to the channels.")
    console_url: WebAddress = Field("http://127.0.0.1:8470", description="The console's address, for links.")
    repeat_every: Period = Field(300.0, description="How often an unacknowledged alarm is sent again.")
    escalate_after: Period = Field(900.0, description="How long an alarm may go unacknowledged before it escalates.")
    longest_shelve: Period = Field(28_800.0, description="The longest that an operator may shelve an alarm for.")
    analyzer_silent_after: Period = Field(60.0, description="How long the analyzer may be silent before an alarm.")
    no_data_after: Period = Field(120.0, description="How long a line may send no data before an alarm.")
    cannot_judge_after: Period = Field(
        1200.0, description='How long "cannot judge" with no fault, or one missing instrument, may last.'
    )
    channels: tuple[Channel, ...] = Field((), alias="channel", description="Who is told.")
    smtp: Smtp | None = Field(None, description="The mail server for direct e-mail.")
    annotations: Annotations | None = Field(None, description="The Grafana to post events to as annotations.")

    @model_validator(mode="after")
    def _deliverable(self) -> Self:
        names = [channel.name for channel in self.channels]
        for channel in self.channels:
            if names.count(channel.name) > 1:
                raise ValueError(f"two channels are named {quoted(channel.name)}. Rename one")
            if isinstance(channel, Apprise) and self.via != "direct":
                raise ValueError(f'Grafana cannot send to the apprise channel {channel.name}. Set via = "direct"')
            if isinstance(channel, Email) and self.via == "direct" and not self.smtp:
                raise ValueError(f"the e-mail channel {channel.name} needs a mail server. Add [alerting.smtp]")
        if self.channels and all(channel.escalation for channel in self.channels):
            raise ValueError("every channel has escalation = true, so nobody hears of a new alarm. Add one without it")
        return self
