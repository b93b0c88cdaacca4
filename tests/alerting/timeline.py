"""Runs the alerting service on a real historian and an injected clock, so that a test reads as a timeline."""

from pathlib import Path

from alerting.service import Alerting
from alerting.settings import AlertingSettings, Webhook
from pipeline.records import JournalEntry
from pipeline.times import SECOND
from pipeline.toml_file import Secret
from tests.alerting.records import LINE, START, all_well


def webhook(name: str, url: str, **changes) -> Webhook:
    return Webhook(name=name, kind="webhook", url=Secret.of(url), **changes)


class Timeline:
    """Messages are taken straight from the outbox: `heard` has each channel's."""

    def __init__(self, historian, folder: Path, lines=(LINE,), now=START, background=None, **settings):
        unused = "http://127.0.0.1/never-called"
        channels = settings.pop("channel", (webhook("duty", unused), webhook("manager", unused, escalation=True)))
        self.settings = AlertingSettings(via="direct", channel=channels, **settings)
        self.historian, self.folder, self.lines = historian, folder, lines
        self.now = now
        self.heard = {channel.name: [] for channel in channels}
        self.background = background or (lambda at: [record for line in lines for record in all_well(at, line.id)])
        self.restart()
        self.wait(0)

    def restart(self):
        self.service = Alerting(self.settings, self.lines, self.historian, self.folder, lambda: self.now)

    def wait(self, seconds: float, step: float = 30):
        end = self.now + round(seconds * SECOND)
        while True:
            self.now = min(self.now + round(step * SECOND), end)
            self.historian.write(self.background(self.now))
            self.service.step()
            for channel, messages in self.heard.items():
                for message in self.service.outbox.pending(channel):
                    messages.append(message)
                    self.service.outbox.remove(channel, message)
            if self.now == end:
                return

    def write(self, *records):
        self.historian.write(records)
        self.wait(3)

    def do(self, action, subject="L1", minutes=None, **changes):
        """An operator acts on the alarm as it now stands."""
        until = minutes and self.now + minutes * 60 * SECOND
        fields = {"until": until, "seen": self.alarm(subject).since} | changes
        self.write(JournalEntry(LINE.id, self.now, "operator", action, subject, **fields))

    def alarm(self, subject="L1"):
        return self.service.watch.alarms[LINE.id].get(subject)

    def state(self, subject="L1"):
        return self.alarm(subject) and self.alarm(subject).state

    def reasons(self, channel="duty"):
        return [message.reason for message in self.heard[channel]]
