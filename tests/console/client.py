"""A client of the console's routes, on an injected clock."""

from alerting.settings import AlertingSettings
from console.app import create_app
from console.desk import Desk
from console.logins import Logins
from pipeline.records import JournalEntry
from pipeline.times import SECOND
from tests.alerting.records import LINE, START

LOGIN = ("day shift", "only-for-tests")
ACKNOWLEDGE = {"line": "north", "action": "acknowledge", "subject": "L1"}


class Console:
    def __init__(self, historian, operators, line=LINE, now=START):
        self.now, self.historian = now, historian
        timing = AlertingSettings(console_url="https://leaks.example.com")
        desk = Desk(timing, [line], historian, lambda: self.now)
        self.client = create_app(desk, Logins(operators, lambda: self.now), "127.0.0.1").test_client()

    def write(self, *records):
        self.historian.write(records)
        self.now += SECOND

    def act(self, auth=LOGIN, headers=None, **changes):
        self.now += SECOND
        return self.client.post("/api/v1/actions", json=ACKNOWLEDGE | changes, auth=auth, headers=headers)

    def log_in(self, name=LOGIN[0], password=LOGIN[1]):
        return self.client.post("/page/login", json={"name": name, "password": password})

    def get(self, path):
        return self.client.get(path).json

    def states(self):
        return {alarm["id"]: alarm["state"] for alarm in self.get("/api/v1/alarms")["alarms"]}

    def verdict(self):
        return self.get("/api/v1/lines")["lines"][0]["verdict"]

    def journal(self):
        return self.historian.read(JournalEntry, [LINE.id], 0, self.now + 1)
