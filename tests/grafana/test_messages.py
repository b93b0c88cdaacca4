"""The rules' annotations and the message templates, rendered by Go's template engine from real query results."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from grafana.notifications import templates_file
from tests.grafana.story import AWKWARD
from tests.servers import missing

pytestmark = pytest.mark.slow

TEMPLATES = "".join(each["template"] for each in templates_file()["templates"]).strip()


@pytest.fixture(scope="module")
def render(tmp_path_factory):
    go = shutil.which("go") or missing("Go", "install it")
    program = tmp_path_factory.mktemp("go") / "render"
    subprocess.run([go, "build", "-o", program, Path(__file__).with_name("render.go")], check=True)

    def run(**job) -> str:
        return subprocess.run(
            program, input=json.dumps(job).encode(), stdout=subprocess.PIPE, check=True
        ).stdout.decode()

    return run


def alert(told, render, rule, line, alarm, status="firing", worded=True):
    labels = {"line": line, "alarm": alarm}
    frames = told.rule(rule, "Messages")
    matching = [each.labels for each in frames if each.labels.items() >= labels.items()]
    values = {"Words": {"Labels": matching[0]}} if worded else {}
    annotations = {
        name: render(Template=text, MissingKey="invalid", Labels=labels, Values=values)
        for name, text in told.rules[rule]["annotations"].items()
    }
    return {"Status": status, "Labels": labels | told.rules[rule]["labels"], "Annotations": annotations}


def message(render, *alerts, style="plain"):
    texts = (f'{TEMPLATES}{{{{ template "linewalker.{style}.{part}" . }}}}' for part in ("title", "message"))
    return tuple(render(Template=text, MissingKey="zero", Alerts=alerts).strip() for text in texts)


def test_a_leak_alarm_says_line_place_interval_rate_time_and_links(told, render):
    assert message(render, alert(told, render, "leak-alarm", "leaking", "L1")) == (
        "LEAK ALARM on The leaking line: not acknowledged",
        "LEAK ALARM on The leaking line: not acknowledged\n"
        "Place: km 14.5, between B and C (95% interval: km 14.1 to 15.2). Rate: 4 m3/h (2% of nominal flow). "
        "Lost: 0.6 m3. Since 2026-03-02 11:50:00 UTC. Score 90.\n"
        "Console: http://127.0.0.1:8470/?line=leaking&alarm=L1\n"
        "Dashboard: http://127.0.0.1:3000/d/linewalker-leak?var-line=leaking&var-leak=L1",
    )


def test_an_alarm_that_its_second_query_has_not_seen_yet_is_still_named(told, render):
    title, body = message(render, alert(told, render, "leak-alarm", "leaking", "L1", worded=False))
    assert title == "Leak alarm on leaking"
    assert "See the console.\nConsole: http" in body


def test_the_end_of_a_reminder_does_not_read_as_the_end_of_the_leak(told, render):
    title, _ = message(render, alert(told, render, "reminder", "awkward", "L1", "resolved"))
    assert title == f"LEAK ALARM on {AWKWARD}: acknowledged by {AWKWARD}, still open"


def test_the_title_is_of_an_alarm_that_fires(told, render):
    over = alert(told, render, "escalation", "cut", "analyzer_silent", "resolved")
    title, body = message(render, over, alert(told, render, "escalation", "cut", "no_data"))
    assert title == "ESCALATED: No data on The cut line: not acknowledged (2 alarms)"
    assert body.startswith("Analyzer silent on The cut line: over\nThe analyzer is reporting.\n")


def test_names_stay_text_in_slack_and_in_links(told, render):
    title, body = message(render, alert(told, render, "instrument-failed", "awkward", AWKWARD + "PT"), style="slack")
    assert "&lt;b>" in title and "<" not in title + body
    assert "?line=awkward&alarm=%C5%81%C4%85ka+%22%24line%22" in body


def test_teams_gets_a_blank_line_between_rows_and_no_link_from_a_name(told, render):
    firing = alert(told, render, "leak-alarm", "leaking", "L1")
    assert message(render, firing, style="teams")[1] == message(render, firing)[1].replace("\n", "\n\n")
    firing["Annotations"]["summary"] = "[a](b)"
    assert message(render, firing, style="teams")[0] == "[a] (b)"


def test_the_watchdog_says_when_it_begins_and_ends(told, render):
    rule = told.rules["watchdog"]
    firing = {"Status": "firing", "Labels": rule["labels"]}
    firing["Annotations"] = rule["annotations"] | {"grafana_state_reason": "Error"}
    title, body = message(render, firing)
    assert title == "Grafana cannot read the historian"
    assert body.endswith("shown or sent by Grafana.\nGrafana's own reason for this state: Error")
    resolved = firing | {"Status": "resolved", "Annotations": rule["annotations"]}
    assert message(render, resolved) == ("Grafana can read the historian again",) * 2
