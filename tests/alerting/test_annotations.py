"""What our client sends to Grafana's annotations API. No Grafana takes part: the receiver gives set answers."""

from dataclasses import replace
from urllib.parse import parse_qs, urlsplit

import pytest

from alerting.settings import Annotations
from pipeline.records import StateChange
from pipeline.times import SECOND
from pipeline.toml_file import Secret
from tests.alerting.receivers import HttpReceiver
from tests.alerting.records import LINE, START, leak
from tests.alerting.timeline import Timeline

TAGS = ["linewalker", "leak", "line:north", "event:L1"]
ONSET_MS = 1_772_439_280_000  # 20 s before START


class Site(Timeline):
    def __init__(self, historian, folder, receiver):
        self.answers = {"GET": (200, []), "POST": (200, {"id": 7}), "PATCH": (200, {})}
        self.receiver, receiver.answer = receiver, lambda method, *_: self.answers[method]
        annotations = Annotations(url=f"{receiver.url}/grafana", token=Secret.of("t0ken"))
        super().__init__(historian, folder, [replace(LINE, name="North <i>line")], annotations=annotations)

    def post(self):
        """The methods of the requests that one round makes."""
        before = len(self.receiver.requests)
        self.service.annotator.post_changes(self.now)
        return [request.method for request in self.receiver.requests[before:]]

    def grafana_has_the_last_post(self):
        body = next(each.body for each in reversed(self.receiver.requests) if each.method == "POST")
        self.answers["GET"] = (200, [body | {"id": 7}])


@pytest.fixture
def site(sqlite_historian, tmp_path):
    with HttpReceiver() as receiver:
        site = Site(sqlite_historian, tmp_path, receiver)
        site.write(leak(START))
        yield site


def test_a_leak_is_looked_up_posted_once_and_patched_with_its_tags(site):
    assert (site.post(), site.post()) == (["GET", "POST"], [])
    site.write(replace(leak(START, position=46_000.0, ended_at=START + SECOND), at=site.now))
    assert site.post() == ["PATCH"]

    lookup, post, patch = site.receiver.requests
    assert parse_qs(urlsplit(lookup.path).query)["tags"] == post.body["tags"] == patch.body["tags"] == TAGS
    assert (post.path, patch.path) == ("/grafana/api/annotations", "/grafana/api/annotations/7")
    assert post.headers["Authorization"] == "Bearer t0ken"
    assert (post.body["time"], post.body["timeEnd"], patch.body["timeEnd"]) == (ONSET_MS, ONSET_MS, ONSET_MS + 21_000)
    assert post.body["text"].startswith("LEAK ALARM on North &lt;i&gt;line, not acknowledged. Place: km 45.2")
    assert "km 46.0" in patch.body["text"]


def test_a_restart_makes_no_duplicate(site):
    site.post()
    site.grafana_has_the_last_post()
    site.restart()
    site.wait(3)
    assert site.post() == ["GET"]


def test_a_post_that_was_stored_but_not_confirmed_makes_no_duplicate(site):
    site.answers["POST"] = (504, {})
    site.post()
    assert "504" in site.service.annotator.problem
    site.grafana_has_the_last_post()
    assert (site.post(), site.service.annotator.problem) == (["GET"], "")


def test_nothing_is_posted_while_the_lookup_fails(site):
    for answer in ((401, {"message": "invalid API key"}), (200, {"not": "grafana"}), (200, {}), (200, "<html>")):
        site.answers["GET"] = answer
        assert site.post() == ["GET"]
        assert site.service.annotator.problem


def test_an_annotation_that_was_deleted_is_posted_again_at_its_next_change(site):
    site.post()
    site.answers["PATCH"] = (404, {"message": "not found"})
    site.do("acknowledge")
    assert (site.post(), site.post()) == (["PATCH"], ["GET", "POST"])


def test_changes_of_state_are_posted_too(site):
    site.write(StateChange(LINE.id, site.now, "transient", -120_000.0))
    site.post()
    assert site.receiver.bodies[-1]["text"].endswith("transient, pressure step -120 kPa")


def test_a_refused_connection_is_a_problem_and_no_crash(sqlite_historian, tmp_path):
    site = Site(sqlite_historian, tmp_path, HttpReceiver())
    site.write(leak(START))
    site.post()
    assert site.service.annotator.problem == "Grafana cannot be reached. Check the url."
