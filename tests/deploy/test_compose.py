"""compose.yaml, the Dockerfile and `make up`, as far as they can be tried with no container engine."""

import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import closing

import pytest

from historian.stores import open_historian
from pipeline.records import Assessment, Health
from tests.deploy.containers import ROOT, Containers, prepare, read_compose, read_env
from tests.servers import wait_for

SECRETS = ("INFLUX_PASSWORD", "INFLUX_TOKEN", "GRAFANA_PASSWORD", "GRAFANA_SECRET_KEY")
VARIABLES = {name: f"secret-{name}" for name in SECRETS} | {"LINEWALKER_SITE": "/site"}
LASTING = ("collector", "analyzer", "alerting", "console", "simulator")


def test_it_meets_the_compose_specification():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", "compose.yaml"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


def test_services_are_pinned_probed_restarted_and_published_on_loopback():
    compose = read_compose(VARIABLES)
    assert set(compose["services"]) == {*LASTING, "influxdb", "grafana", "provision"}
    for name, service in compose["services"].items():
        assert "build" in service or re.search(r":\d+\.\d+\.\d+$", service["image"])
        assert name == "provision" or (service["restart"] == "unless-stopped" and service["healthcheck"]["test"])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert {each.split(":")[0] for each in service["volumes"] if isinstance(each, str)} <= set(compose["volumes"])
        secret = [value for key, value in service["environment"].items() if re.search("PASSWORD|TOKEN|SECRET", key)]
        assert secret and set(secret) <= set(VARIABLES.values())


@pytest.mark.parametrize("name", SECRETS)
def test_no_secret_has_a_default(name):
    with pytest.raises(KeyError, match=name):
        read_compose({key: value for key, value in VARIABLES.items() if key != name})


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
