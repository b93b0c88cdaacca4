"""From a leak at the OPC UA server to the story in Flux, with the services run as compose.yaml runs them."""

import math
import re
import threading
import time
from contextlib import ExitStack, closing
from datetime import datetime

import pytest

from historian.stores import open_historian
from pipeline.line_file import read_line
from pipeline.times import SECOND, from_datetime
from simulator.example_files import DEMO_LINE
from simulator.opc_server import OpcServer
from simulator.scenario import Hole, Scenario
from simulator.simulation import Simulation
from tests.alerting.receivers import HttpReceiver, SmtpReceiver
from tests.console.operating import log_in
from tests.deploy.containers import Containers
from tests.grafana.reading import Files
from tests.historian.flux_library import ask
from tests.servers import wait_for

LINE = read_line(DEMO_LINE)
HISTORY, POSITION = 1020, 80_000.0
CHANNELS = """
[alerting]
via = "direct"
console_url = "http://127.0.0.1:8470"
smtp = {{ host = "127.0.0.1", port = {port}, security = "none", sender = "linewalker@example.com" }}
channel = [
  {{ name = "hook", kind = "webhook", url = {{ env = "HOOK_URL" }} }},
  {{ name = "mail", kind = "email", to = ["on-call@example.com"] }},
]
"""


@pytest.mark.slow
def test_a_leak_reaches_the_alert_rule_the_staff_the_operator_and_flux(influx, page, tmp_path):
    with ExitStack() as stack:
        hook, mail = stack.enter_context(HttpReceiver()), stack.enter_context(SmtpReceiver())
        site = stack.enter_context(
            Containers(tmp_path, influx, CHANNELS.format(port=mail.port), f"HOOK_URL={hook.url}")
        )
        historian = stack.enter_context(closing(open_historian(site.historian)))
        added = site.run_in("console", "linewalker", "operator", "add", "night shift", "--generate")
        password = added.stdout.split()[-1]
        rules = Files(site.historian, [LINE])

        # The plant has been running for a while.
        gateway, stop = stack.enter_context(OpcServer(LINE, int(site.ports["4840"]))), threading.Event()
        start = (time.time_ns() // SECOND - HISTORY) * SECOND
        sound = Simulation(LINE, Scenario(math.inf, start=start, seed=2))
        historian.write_samples({LINE.id: sound.advance(time.time_ns())})
        plant = threading.Thread(target=gateway.follow, args=(sound, stop))
        plant.start()
        stack.callback(lambda: (stop.set(), plant.join()))
        # Alerting comes second, as it would rightly report an analyzer that a busy machine keeps compiling.
        for names in (("collector", "analyzer"), ("alerting", "console")):
            for name in names:
                site.start(name)
            site.wait_until_healthy(*names)
        page.goto(f"http://127.0.0.1:{site.ports['8470']}")
        page.get_by_role("heading", name="No leak detected").wait_for()
        assert {each["_value"][0] for each in rules.rule("leak-alarm")} == {0}
        assert (hook.bodies, mail.mails) == ([], [])

        # The same seed gives the same plant and noise, so the only change at the server is the leak.
        stop.set()
        plant.join()
        opens = (sound.now - start) / SECOND + 3
        leaking = Simulation(LINE, Scenario(math.inf, (Hole(opens, POSITION, 0.05),), start=start, seed=2))
        leaking.advance(sound.now)
        stop = threading.Event()
        plant = threading.Thread(target=gateway.follow, args=(leaking, stop))
        plant.start()

        ((line, leak_id),) = wait_for(lambda: rules.firing("leak-alarm"), "the alert rule's query to give 1", 300)
        called = wait_for(lambda: [body for body in hook.bodies if body["severity"] == "alarm"], "the webhook")
        (alarm,) = called[0]["alarms"]
        assert (alarm["line"], alarm["id"]) == (line, leak_id) == (LINE.id, leak_id)
        letter = wait_for(lambda: [each for each in mail.mails if called[0]["title"] in each["Subject"]], "the e-mail")[
            0
        ]
        link = re.search(r"http://\S+", letter.get_body(("plain",)).get_content())[0]
        assert link == alarm["link"]

        page.goto(link)
        log_in(page, "night shift", password)
        page.get_by_role("button", name="Acknowledge").click()
        page.get_by_text("acknowledged by night shift").first.wait_for()

        story = ask("leaks", site.historian)
        (leak,), (action,), (truth,) = story["leaks"], story["actions"], leaking.truth.leaks
        assert (leak["id"], leak["level"]) == (leak_id, "alarm")
        assert leak["position_km"] == pytest.approx(POSITION / 1000, abs=0.03 * LINE.length / 1000)
        assert leak["rate_m3h"] > 0
        assert from_datetime(datetime.fromisoformat(leak["alarmed_at"])) > truth.onset
        assert {finding["id"] for finding in story["findings"]} == {leak_id}
        assert (action["id"], action["action"], action["who"]) == (leak_id, "acknowledge", "night shift")
        assert rules.firing("leak-alarm") == {(LINE.id, leak_id)}  # acknowledged, and still open
