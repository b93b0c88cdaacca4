"""compose.yaml, the Dockerfile and `make up`, as far as they can be tried with no container engine."""

import re
import shutil
import tomllib
from contextlib import closing

import pytest

from historian.stores import open_historian
from pipeline.records import Assessment, Health
from tests.deploy.containers import ROOT, Containers, prepare, read_compose, read_env
from tests.servers import wait_for

SECRETS = ("INFLUX_PASSWORD", "INFLUX_TOKEN", "GRAFANA_PASSWORD", "GRAFANA_SECRET_KEY")
VARIABLES = {name: f"secret-{name}" for name in SECRETS} | {"LINEWALKER_SITE": "/site", "COMPOSE_PROFILES": "demo"}
LASTING = ("collector", "analyzer", "alerting", "console", "simulator")


def make_site(folder):
    folder.mkdir()
    shutil.copy(ROOT / "examples" / "demo" / "line.toml", folder)
    text = (ROOT / "deploy" / "demo" / "linewalker.toml").read_text()
    (folder / "linewalker.toml").write_text(text.replace("../../examples/demo/", ""))
    return folder


def test_services_are_pinned_probed_restarted_and_published_on_loopback(tmp_path):
    compose = read_compose(tmp_path, **VARIABLES)
    assert set(compose["services"]) == {*LASTING, "influxdb", "grafana", "provision"}
    for name, service in compose["services"].items():
        assert "build" in service or re.search(r":\d+\.\d+\.\d+$", service["image"])
        assert name == "provision" or (service["restart"] == "unless-stopped" and service["healthcheck"]["test"])
        assert all(port["host_ip"] == "127.0.0.1" for port in service.get("ports", ()))
        assert {each["source"] for each in service["volumes"] if each["type"] == "volume"} <= set(compose["volumes"])
        secret = [value for key, value in service["environment"].items() if re.search("PASSWORD|TOKEN|SECRET", key)]
        assert secret and set(secret) <= set(VARIABLES.values())


@pytest.mark.parametrize("name", SECRETS)
def test_no_secret_has_a_default(name, tmp_path):
    with pytest.raises(ValueError, match=f"{name} is missing a value: run make up"):
        read_compose(tmp_path, **{key: value for key, value in VARIABLES.items() if key != name})


@pytest.mark.parametrize("name", ["O'Hare", "the Smiths'", 'a $b #c "d"'])
def test_compose_mounts_the_site_whatever_its_name(name, tmp_path):
    site = make_site(tmp_path / name)
    assert prepare(tmp_path, site).returncode == prepare(tmp_path).returncode == 0
    services = read_compose(tmp_path)["services"]
    assert services["console"]["volumes"][0]["source"] == str(site)
    assert "simulator" not in services


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"a\n'b#c=&", r"a\n'b#c=&"),
        ('"a b #c"', "a b #c"),
        (r"'pa$sword #\n'", r"pa$sword #\n"),
        (r"'it\'s$'", "it's$"),
    ],
)
def test_a_secret_reaches_the_services_as_it_was_meant(typed, meant, tmp_path):
    site = make_site(tmp_path / "site")
    (site / "secrets.env").write_text(f"# costs=$5\n\nMAIL={typed}\n", encoding="utf-8-sig", newline="\r\n")
    assert prepare(tmp_path, site).returncode == 0
    assert read_compose(tmp_path)["services"]["alerting"]["environment"]["MAIL"] == meant


@pytest.mark.parametrize("typed", ["pa$sword", '"pa$sword"', "pa #sword", r'"pa\nsword"', "'pa'sword'", '"pasword'])
def test_a_secret_that_compose_would_change_is_refused_without_showing_it(typed, tmp_path):
    site = make_site(tmp_path / "site")
    (site / "secrets.env").write_text(f"USER=me\nMAIL={typed}\n")
    refused = prepare(tmp_path, site)
    assert refused.returncode == 2
    assert "secrets.env, line 2: Compose would not read this value as typed" in refused.stderr
    assert "sword" not in refused.stderr


MAIL = '[[alerting.channel]]\nname = "duty"\nkind = "email"\nto = ["duty@example.com"]\n'


def grafana_of(tmp_path, settings, secrets=""):
    """What `make up` warns of, and Grafana's environment."""
    site = make_site(tmp_path / "site")
    with (site / "linewalker.toml").open("a") as file:
        file.write(settings)
    (site / "secrets.env").write_text(secrets)
    done = prepare(tmp_path, site)
    assert done.returncode == 0, done.stderr
    return done.stderr, read_compose(tmp_path)["services"]["grafana"]["environment"]


@pytest.mark.parametrize(
    ("secret", "fetched"), [('env = "MAIL"', "$__env{MAIL}"), ('file = "mail.key"', "$__file{/site/mail.key}")]
)
def test_grafana_gets_the_sites_mail_server(tmp_path, secret, fetched):
    smtp = (
        f"""[alerting.smtp]\nhost = "mail"\nsender = "o'hare@example.com"\nuser = "me"\npassword = {{ {secret} }}\n"""
    )
    warned, environment = grafana_of(tmp_path, MAIL + smtp, "MAIL=s3cret\n")
    assert (warned, environment["MAIL"]) == ("", "s3cret")
    assert {name.removeprefix("GF_SMTP_"): value for name, value in environment.items() if "SMTP" in name} == {
        "ENABLED": "true",
        "HOST": "mail:587",
        "FROM_ADDRESS": "o'hare@example.com",
        "FROM_NAME": "Linewalker",
        "STARTTLS_POLICY": "MandatoryStartTLS",
        "USER": "me",
        "PASSWORD": fetched,
    }


def test_a_mail_server_in_the_sites_secrets_is_kept_and_switched_on(tmp_path):
    warned, environment = grafana_of(tmp_path, MAIL, "GF_SMTP_HOST=mail:25\n")
    assert (warned, environment["GF_SMTP_ENABLED"], environment["GF_SMTP_HOST"]) == ("", "true", "mail:25")


def test_make_up_warns_of_mail_and_annotations_that_would_go_nowhere(tmp_path):
    annotations = '[alerting.annotations]\nurl = "http://127.0.0.1:3000"\ntoken = { env = "TOKEN" }\n'
    warned, _ = grafana_of(tmp_path, MAIL + annotations)
    assert "Add [alerting.smtp]" in warned and '"http://grafana:3000"' in warned


def test_an_evaluation_that_hangs_ends_before_its_alerts_expire(tmp_path):
    """Grafana sends an alert every 30 s, to last for four times that (ngalert/state/state.go, `nextEndsTime`)."""
    environment = read_compose(tmp_path, **VARIABLES)["services"]["grafana"]["environment"]
    attempts, timeout = (environment[f"GF_UNIFIED_ALERTING_{name}"] for name in ("MAX_ATTEMPTS", "EVALUATION_TIMEOUT"))
    assert 30 + 2 * int(attempts) * int(timeout.removesuffix("s")) < 4 * 30  # the one that was sent, and the next


def test_the_image_gets_every_package_and_does_not_run_as_root():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    sent = set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert {*wheel["packages"], *(path.split("/")[0] for path in wheel["force-include"])} <= sent
    assert re.findall(r"^USER (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_make_up_makes_secrets_once_and_remembers_the_site(tmp_path):
    env_file, site = tmp_path / ".env", tmp_path / "my site"
    assert prepare(tmp_path).returncode == 0
    first = read_env(env_file)
    assert len({first[name] for name in SECRETS if len(first[name]) >= 32}) == len(SECRETS)
    assert (first["COMPOSE_PROFILES"], env_file.stat().st_mode & 0o777) == ("demo", 0o600)

    shutil.copytree(tmp_path / "deploy" / "demo", site)
    refused = prepare(tmp_path, site)
    assert (refused.returncode, read_env(env_file)) == (2, first)
    assert "../../examples/demo/line.toml: cannot be read" in refused.stderr

    shutil.copy(tmp_path / "examples" / "demo" / "line.toml", site)
    text = (site / "linewalker.toml").read_text().replace("../../examples/demo/", "")
    (site / "linewalker.toml").write_text(text.replace("0.0.0.0", "127.0.0.1"))
    assert 'it needs [console] host = "0.0.0.0"' in prepare(tmp_path, site).stderr

    (site / "linewalker.toml").write_text(text)
    env_file.write_text(env_file.read_text() + "LINEWALKER_BIND=127.0.0.2\n")
    assert prepare(tmp_path, site).returncode == prepare(tmp_path).returncode == 0
    changed = {"LINEWALKER_SITE": str(site), "COMPOSE_PROFILES": "", "LINEWALKER_BIND": "127.0.0.2"}
    assert read_env(env_file) == first | changed


@pytest.mark.slow
def test_each_service_runs_with_its_own_command_and_environment(influx, tmp_path):
    with Containers(tmp_path, influx) as stack, closing(open_historian(stack.historian)) as historian:
        assert not any(stack.healthy(name) for name in LASTING)
        assert stack.start("provision").wait(300) == 0
        source = (stack.provisioning / "datasources" / "linewalker.yaml").read_text()
        assert "$INFLUX_TOKEN" in source
        assert stack.services["grafana"]["environment"]["INFLUX_TOKEN"] == influx.token

        processes = [stack.start(name) for name in LASTING]
        stack.wait_until_healthy(*LASTING)
        beats = lambda: historian.latest(Health, ["demo"])  # noqa: E731
        wait_for(lambda: any(beat.service == "analyzer" and "data_age_s" in beat.figures for beat in beats()))
        assert {beat.service for beat in beats()} == set(LASTING) - {"simulator"}
        assert wait_for(lambda: historian.latest(Assessment, ["demo"]))[0].cannot_judge  # it has no history yet

        for process in processes:
            process.terminate()
        assert [process.wait(120) for process in processes] == [0] * len(processes)
        logs = "".join(path.read_text() for path in stack.site.glob("*.log"))
        assert influx.token not in logs
        assert "Traceback" not in logs
