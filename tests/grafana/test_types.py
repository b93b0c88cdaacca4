"""The dashboards, checked by TypeScript against Grafana's own types. Grafana itself ignores a misspelt option."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from grafana.dashboards import dashboards
from grafana.panels import PLUGIN_VERSION
from linewalker.cli.commands.provision import read_site
from tests.servers import CACHE, missing

pytestmark = pytest.mark.slow

MODULES = CACHE / f"grafana-schema-{PLUGIN_VERSION}" / "node_modules"
PANELS = "@grafana/schema/dist/types/raw/composable"
PREAMBLE = f"""
import type * as schema from "@grafana/schema";
import type * as stat from "{PANELS}/stat/panelcfg/x/types.gen";
import type * as statetimeline from "{PANELS}/statetimeline/panelcfg/x/types.gen";
import type * as table from "{PANELS}/table/panelcfg/x/types.gen";
import type * as text from "{PANELS}/text/panelcfg/x/types.gen";
import type * as timeseries from "{PANELS}/timeseries/panelcfg/x/types.gen";
import type * as trend from "{PANELS}/trend/panelcfg/x/types.gen";
// As in JSON: an enum is its value, and Grafana fills in what is left out.
type Json<T> = T extends string ? `${{T}}` : T extends object ? {{ [K in keyof T]?: Json<T[K]> }} : T;
"""


def declarations(dashboard: dict):
    """Pairs of a type and a value that must have it."""
    # An annotation's target is the data source's own query, which these types do not know.
    annotations = [each | {"target": {}} for each in dashboard["annotations"]["list"]]
    yield "schema.Dashboard", dashboard | {"annotations": {"list": annotations}}
    for panel in dashboard["panels"]:
        plugin = panel["type"].replace("-", "")
        yield f"{plugin}.Options", panel["options"]
        config = panel.get("fieldConfig", {"defaults": {}, "overrides": []})
        if "custom" in config["defaults"]:
            yield f"{plugin}.FieldConfig", config["defaults"]["custom"]
        for each in (each for override in config["overrides"] for each in override["properties"]):
            name = each["id"].removeprefix("custom.")
            yield "schema.FieldConfig" if name == each["id"] else f"{plugin}.FieldConfig", {name: each["value"]}


def errors(folder: Path, pairs) -> str:
    node = shutil.which("node")
    if not node or not MODULES.exists():
        missing("Grafana types", "install Node.js, and run `bash .ci/install grafana-schema`")
    (folder / "node_modules").symlink_to(MODULES)
    rows = [f"const v{number}: Json<{kind}> = {json.dumps(value)};" for number, (kind, value) in enumerate(pairs)]
    (folder / "check.ts").write_text(PREAMBLE + "\n".join(rows))
    command = [node, MODULES / "typescript/bin/tsc", "--noEmit", "--strict", "--skipLibCheck", "check.ts"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


def test_every_key_and_choice_is_one_that_grafana_knows(tmp_path):
    site = read_site(Path(__file__).parents[2] / "deploy/demo/linewalker.toml")
    assert errors(tmp_path, (pair for each in dashboards(site).values() for pair in declarations(each))) == ""


def test_the_check_catches_a_wrong_key_and_a_wrong_choice(tmp_path):
    found = errors(tmp_path, [("trend.Options", {"legend": {"show": True}}), ("stat.Options", {"colorMode": "solid"})])
    assert found.count("error TS") == 2
