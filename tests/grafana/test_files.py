"""The generated files, held to what Grafana's provisioning code demands (pkg/services/provisioning).

An error in a data source or alerting file stops Grafana from starting, and an unknown key is silently ignored.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from grafana.provisioning import provisioning_files
from grafana.queries import Queries
from linewalker.cli.commands.provision import read_site
from pipeline.errors import InputError
from simulator.example_files import EXAMPLES
from tests.grafana import story
from tests.grafana.reading import site_of

ROOT = Path(__file__).parents[2]
UID = re.compile(r"[A-Za-z0-9_-]{1,40}")
DURATION = re.compile(r"(\d+)([smh])")
LINES = f"lines = ['{EXAMPLES}/demo/line.toml', '{EXAMPLES}/airport/line.toml']\n"
HISTORIAN = """
[historian]
url = "http://127.0.0.1:8086"
org = "pipes$co"
token = { env = "INFLUX_TOKEN" }
"""
CHANNELS = """
[alerting]
repeat_every = "2 min"
channel = [
  { name = "scada", kind = "webhook", url = { env = "HOOK" }, token = { file = "hook.token" } },
  { name = "shift", kind = "email", to = ["a$b@example.com", "c@example.com"], lines = ["demo"] },
  { name = "chat", kind = "slack", url = { env = "SLACK" }, lines = ["airport"] },
  { name = "office", kind = "teams", url = { env = "TEAMS" }, lines = ["airport"], escalation = true },
  { name = "phones", kind = "telegram", token = { env = "BOT" }, chat_id = -1001234, escalation = true },
  { name = "a-name-of-the-full-24-ch", kind = "pagerduty", key = { env = "PAGER" }, escalation = true },
]
"""
ENVIRONMENT = {name: f"secret${name}" for name in ("INFLUX_TOKEN", "HOOK", "SLACK", "TEAMS", "BOT", "PAGER")}
# The required settings of each kind, then the optional ones that we use (grafana/alerting, receivers/*/v1/config.go).
SETTINGS = {
    "webhook": ({"url"}, {"httpMethod", "title", "message", "authorization_scheme", "authorization_credentials"}),
    "email": ({"addresses"}, {"singleEmail", "subject", "message"}),
    "slack": ({"url"}, {"title", "text"}),
    "teams": ({"url"}, {"title", "message"}),
    "telegram": ({"bottoken", "chatid"}, {"parse_mode", "message"}),
    "pagerduty": ({"integrationKey"}, {"summary", "severity", "details", "url"}),
}


def write_settings(folder: Path, text: str) -> Path:
    (folder / "hook.token").write_text("secret-in-a-file\n")
    (folder / "linewalker.toml").write_text(text)
    return folder / "linewalker.toml"


def parsed(config: Path) -> dict:
    """Each file by the last word of its name; the data source and provider files by their folders."""
    documents = {}
    for path, text in provisioning_files(read_site(config)).items():
        name = path.split("/")[0] if path.endswith("linewalker.yaml") else re.split(r"[-/.]", path)[-2]
        documents[f"{name}.json" if path.endswith(".json") else name] = (
            json.loads(text) if path.endswith(".json") else yaml.load(text, yaml.CSafeLoader)
        )
    return documents


def expand(text: str) -> str:
    """As provisioning/values/values.go does: `$$` is a dollar, and an unset variable is empty."""

    def piece(part: str) -> str:
        part = re.sub(r"\$__file\{([^}]+)\}", lambda found: Path(found[1]).read_text().strip(), part)
        return re.sub(r"\$\{?(\w+)\}?", lambda found: ENVIRONMENT.get(found[1], ""), part)

    return "$".join(map(piece, text.split("$$")))


def seconds(duration: str) -> int:
    count, unit = DURATION.fullmatch(duration).groups()
    return int(count) * {"s": 1, "m": 60, "h": 3600}[unit]


def routes(route: dict):
    yield route
    for child in route.get("routes", ()):
        yield from routes(child)


def reached(route: dict, labels: dict, inherited: dict | None = None) -> dict[str, int]:
    """Each receiver's repeat interval, by the rules of Alertmanager's routing tree."""
    route, found = (inherited or {}) | {"routes": []} | route, {}
    for child in route["routes"]:
        hits = (
            bool(re.fullmatch(value if test == "=~" else re.escape(value), labels.get(label, ""))) == (test != "!=")
            for label, test, value in child["object_matchers"]
        )
        if all(hits):
            found |= reached(child, labels, route)
            if not child.get("continue"):
                break
    return found or {route["receiver"].split()[1]: seconds(route["repeat_interval"])}


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return parsed(write_settings(tmp_path_factory.mktemp("site"), LINES + HISTORIAN + CHANNELS))


@pytest.fixture(scope="module", params=["channels", "none"])
def files(request, full):
    return full if request.param == "channels" else parsed(ROOT / "deploy/demo/linewalker.toml")


def rules(files):
    return [rule for group in files["rules"]["groups"] for rule in group["rules"]]


def receivers(files):
    return [each for point in files["points"]["contactPoints"] for each in point["receivers"]]


def dashboards(files):
    return [document for name, document in files.items() if name.endswith(".json")]


def test_the_committed_demo_files_are_not_stale():
    folder = ROOT / "deploy/demo/provisioning"
    committed = {path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in folder.rglob("*.*")}
    fresh = provisioning_files(read_site(ROOT / "deploy/demo/linewalker.toml"))
    stale = sorted(name for name in committed | fresh if committed.get(name) != fresh.get(name))
    assert not stale, "run: linewalker provision --config deploy/demo/linewalker.toml --out deploy/demo/provisioning"


def test_each_file_has_the_api_version_and_a_list_for_the_first_organisation(files):
    lists = {"datasources": "datasources", "dashboards": "providers", "rules": "groups", "points": "contactPoints"}
    for name, key in (lists | {"templates": "templates", "policy": "policies"}).items():
        assert list(files[name]) == ["apiVersion", key] and files[name]["apiVersion"] == 1
        assert isinstance(files[name][key], list) and {each["orgId"] for each in files[name][key]} == {1}


def test_uids_are_valid_and_they_and_titles_are_unique(files):
    for things in (files["datasources"]["datasources"], rules(files), receivers(files), dashboards(files)):
        assert all(UID.fullmatch(each["uid"]) for each in things)
        assert (
            len({each["uid"] for each in things})
            == len({each.get("title", each["uid"]) for each in things})
            == len(things)
        )


def test_data_source_speaks_flux_and_is_no_second_default(full):
    source, _ = full["datasources"]["datasources"]
    assert (source["type"], source["access"], source["jsonData"]["version"]) == ("influxdb", "proxy", "Flux")
    assert expand(source["jsonData"]["organization"]) == "pipes$co"
    assert expand(source["secureJsonData"]["token"]) == "secret$INFLUX_TOKEN"
    assert "isDefault" not in source


def test_provider_points_at_the_dashboards_and_at_nothing_else(files):
    (provider,) = files["dashboards"]["providers"]
    assert provider["type"] == "file" and provider["name"]
    folder = ROOT / "deploy/demo/provisioning" / provider["options"]["path"].removeprefix("/etc/grafana/provisioning/")
    assert {path.name for path in folder.iterdir()} == {name for name in files if name.endswith(".json")}


def test_rules_have_every_required_key_with_valid_durations_and_states(files):
    required = {"uid", "title", "condition", "data", "for", "noDataState", "execErrState"}
    optional = {"keepFiringFor", "missing_series_evals_to_resolve", "labels", "annotations"}
    for group in files["rules"]["groups"]:
        assert group["name"] and group["folder"]
        assert seconds(group["interval"]) > 0 and seconds(group["interval"]) % 10 == 0
    for rule in rules(files):
        assert required <= set(rule) <= required | optional
        assert DURATION.fullmatch(rule["for"]) and DURATION.fullmatch(rule.get("keepFiringFor", "0s"))
        assert rule.get("missing_series_evals_to_resolve", 1) > 0
        assert "$" not in str([rule["title"], rule["labels"], rule["annotations"]])


def test_rule_steps_refer_to_earlier_ones_and_queries_have_a_time_range_and_no_variable(files):
    source = files["datasources"]["datasources"][0]["uid"]
    for rule in rules(files):
        kinds = {}
        for step in rule["data"]:
            model = step["model"]
            if step["datasourceUid"] == "__expr__":
                assert kinds[model["expression"]] == {"reduce": "query", "threshold": "reduce"}[model["type"]]
            else:
                span = step["relativeTimeRange"]
                assert step["datasourceUid"] == source and type(span["from"]) is int and span["from"] > span["to"]
                assert "${" not in model["query"]
            kinds[step["refId"]] = model.get("type", "query")
        assert kinds[rule["condition"]] == "threshold" and len(kinds) == len(rule["data"])


def test_a_failed_query_clears_no_alarm_and_raises_the_watchdog(files):
    states = {rule["title"]: {rule["noDataState"], rule["execErrState"]} for rule in rules(files)}
    assert states.pop("Historian unreadable") == {"Alerting"}
    assert all(each == {"KeepLast"} for each in states.values())
    assert set(states) >= {
        "Leak alarm",
        "Leak warning",
        "Instrument failed",
        "Cannot judge",
        "No data",
        "Analyzer silent",
    }


def test_receivers_have_their_required_settings_after_expansion(files):
    defined = re.findall(r'define "(.+?)"', str(files["templates"]))
    for receiver in receivers(files):
        required, optional = SETTINGS[receiver["type"]]
        assert required <= set(receiver["settings"]) <= required | optional
        assert all(expand(receiver["settings"][key]) for key in required)
        assert set(re.findall(r'template "(.+?)"', str(receiver))) <= set(defined)
    assert len(set(defined)) == len(defined)


def test_receivers_name_secrets_and_keep_literal_text(full):
    settings = {each["type"]: each["settings"] for each in receivers(full)}
    assert set(settings) == set(SETTINGS)
    assert expand(settings["webhook"]["authorization_credentials"]) == "secret-in-a-file"
    assert settings["telegram"]["chatid"] == "-1001234"  # a number here stops Grafana


def test_policy_names_known_receivers_and_its_root_has_no_matchers(files):
    (root,) = files["policy"]["policies"]
    names = {point["name"] for point in files["points"]["contactPoints"]}
    assert root["receiver"] in names and seconds(root["group_wait"]) == 0 and seconds(root["group_interval"]) > 0
    assert not set(root) & {"object_matchers", "matchers", "mute_time_intervals", "continue"}
    for route in routes(root):
        assert route.get("receiver", root["receiver"]) in names
        assert seconds(route.get("repeat_interval", "1s")) >= 1
        assert all(len(each) == 3 and each[1] in ("=", "!=", "=~") for each in route.get("object_matchers", ()))


@pytest.mark.parametrize(
    ("rule", "line", "told"),
    [
        ("Leak alarm", "demo", {"scada": 14_400, "shift": 14_400}),
        ("No data", "airport", {"scada": 14_400, "chat": 14_400}),
        ("Alarm not acknowledged", "demo", {"scada": 120, "shift": 120}),
        ("Alarm escalated", "demo", {"phones": 120, "a-name-of-the-full-24-ch": 120}),
        ("Alarm escalated", "airport", {"office": 120, "phones": 120, "a-name-of-the-full-24-ch": 120}),
        (
            "Test message",
            "",
            dict.fromkeys(("scada", "shift", "chat", "office", "phones", "a-name-of-the-full-24-ch"), 120),
        ),
        ("Historian unreadable", "", {"scada": 120, "shift": 120, "chat": 120}),
    ],
)
def test_each_alert_reaches_its_channels(full, rule, line, told):
    (labels,) = [each["labels"] for each in rules(full) if each["title"] == rule]
    assert reached(full["policy"]["policies"][0], labels | {"line": line}) == told


def test_each_address_is_routed_to_by_itself(full):
    points = {point["name"]: point["receivers"] for point in full["points"]["contactPoints"]}
    routed = [each for route in full["policy"]["policies"][0]["routes"] for each in points[route["receiver"]]]
    addresses = [expand(each["settings"]["addresses"]) for each in routed if each["type"] == "email"]
    assert addresses == ["a$b@example.com", "c@example.com"]
    (whole,) = points["Linewalker shift (email)"]  # for a policy of the user's own
    assert (expand(whole["settings"]["addresses"]), whole["settings"]["singleEmail"]) == (";".join(addresses), False)


def test_two_leaks_of_a_line_are_in_different_groups(files):
    """PagerDuty's dedup_key is the hash of the group's key (grafana/alerting, receivers/pagerduty)."""
    (root,) = files["policy"]["policies"]
    assert all({"line", "alarm"} <= set(route.get("group_by", root["group_by"])) for route in routes(root))


def test_a_verdicts_query_fails_before_a_refresh_can_cancel_it(files):
    timeouts = {each["uid"]: each["jsonData"].get("timeout", 30) for each in files["datasources"]["datasources"]}
    checked = set()
    for dashboard in dashboards(files):
        shortest = min(map(seconds, [dashboard["refresh"], *dashboard["timepicker"]["refresh_intervals"]]))
        for target in (target for panel in dashboard["panels"] for target in panel.get("targets", ())):
            if name := re.search(r"\n(verdictTile|linesTable|openAlarmsTable)$", target["query"]):
                assert timeouts[target["datasource"]["uid"]] < shortest
                checked.add(name[1])
    assert len(checked) == 3


def test_panels_fit_the_grid_and_use_only_variables_and_dashboards_that_exist(files):
    uids = {each["uid"] for each in dashboards(files)}
    assert set(re.findall(r"\bd/([\w-]+)", str(files))) <= uids
    for dashboard in dashboards(files):
        cells = [
            (x, y)
            for place in (panel["gridPos"] for panel in dashboard["panels"])
            for x in range(place["x"], place["x"] + place["w"])
            for y in range(place["y"], place["y"] + place["h"])
        ]
        assert len(set(cells)) == len(cells) == 24 * (1 + max(y for _, y in cells))
        declared = {each["name"] for each in dashboard["templating"]["list"]}
        assert set(re.findall(r"\$\{?([a-z]\w*)", json.dumps(dashboard))) == declared


def test_the_picker_keeps_an_awkward_name_whole():
    site = site_of(read_site(ROOT / "deploy/demo/linewalker.toml").historian, story.LINES[::-1])
    picker = json.loads(provisioning_files(site)["dashboards/linewalker/control.json"])["templating"]["list"][0]
    # The parser is that of @grafana/scenes, CustomVariable.tsx.
    choices = [
        re.fullmatch(r"(.+)\s:\s(.+)", each.replace("\\,", ","))
        for each in re.findall(r"(?:\\,|[^,])+", picker["query"])
    ]
    assert [each[2] for each in choices] == [line.id for line in site.lines]
    assert choices[0][1].replace("\u2060", "") == story.AWKWARD
    assert not re.search(r"\$[\w{]|\[\[", picker["query"])


def test_every_flux_definition_is_used(full):
    defined = set(Queries(read_site(ROOT / "deploy/demo/linewalker.toml"), picked=True)._definitions)
    assert defined - set(re.findall(r"\\n(\w+) =", json.dumps(full))) == set()


def test_direct_delivery_gives_grafana_no_channels(tmp_path):
    direct = '[alerting]\nvia = "direct"\nchannel = [{ name = "a", kind = "apprise", url = { env = "HOOK" } }]'
    files = parsed(write_settings(tmp_path, LINES + HISTORIAN + direct))
    assert [each["settings"] for each in receivers(files)] == [{"url": "grafana://noop"}]


def test_grafanas_own_address_token_folder_and_policy(tmp_path):
    own = """ca_file = "hook.token"
[grafana]
influx_url = "https://influxdb:8086"
token = { env = "HOOK" }
provisioning_path = "/srv/grafana/"
policy = false
"""
    files = parsed(write_settings(tmp_path, LINES + HISTORIAN + own))
    source, _ = files["datasources"]["datasources"]
    assert source["url"] == "https://influxdb:8086" and source["jsonData"]["tlsAuthWithCACert"]
    assert source["secureJsonData"] == {"token": "$HOOK", "tlsCACert": f"$__file{{{tmp_path}/hook.token}}"}
    assert files["dashboards"]["providers"][0]["options"]["path"] == "/srv/grafana/dashboards/linewalker"
    assert files["policy"]["policies"] == []


@pytest.mark.parametrize(("secret", "remedy"), [('env = "MY-TOKEN"', "letters, digits"), ('file = "a$b"', "Move it")])
def test_a_secret_that_grafana_could_not_find_is_refused(tmp_path, secret, remedy):
    with pytest.raises(InputError, match=remedy):
        parsed(write_settings(tmp_path, LINES + HISTORIAN.replace('env = "INFLUX_TOKEN"', secret)))


def provision(folder: Path, settings: str, *options: str) -> subprocess.CompletedProcess:
    write_settings(folder, settings)
    command = [sys.executable, "-m", "linewalker", "provision", *options]
    return subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, check=False)


def test_command_writes_no_secret_says_what_grafana_needs_and_leaves_other_files(tmp_path):
    theirs = tmp_path / "provisioning/alerting/theirs.yaml"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("kept")
    done = provision(tmp_path, LINES + HISTORIAN + CHANNELS)
    assert done.returncode == 0, done.stderr
    assert all(f"the environment variable {name}." in done.stdout for name in ENVIRONMENT)
    assert "hook.token" in done.stdout and "GF_SMTP_HOST" in done.stdout and "nobody" not in done.stdout
    written = [path.read_text("utf-8") for path in (tmp_path / "provisioning").rglob("*.*")]
    assert len(written) == 11 and "kept" in written
    assert not any(re.search(r"secret[$-]", text) for text in [*written, done.stdout])


@pytest.mark.parametrize(
    ("settings", "out", "remedy"),
    [(LINES, "out", "cannot read the embedded historian"), (LINES + HISTORIAN, "hook.token", "cannot be made")],
)
def test_command_refuses_with_one_message(tmp_path, settings, out, remedy):
    done = provision(tmp_path, settings, "--out", out)
    assert done.returncode == 2 and remedy in done.stderr and done.stderr.count("\n") == 1
