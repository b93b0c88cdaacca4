"""The files of Grafana's provisioning folder."""

import json
from pathlib import Path

import yaml

from grafana import notifications
from grafana.dashboards import dashboards
from grafana.expansion import contents_of, reference, verbatim
from grafana.rules import rules_file
from grafana.site import DATA_SOURCE, FOLDER, ORG_ID, VERDICT_SOURCE, VERDICT_TIMEOUT, Json, Site
from pipeline.output import save_file
from pipeline.toml_file import Secret

_HEADER = "# Written by `linewalker provision`. Change the settings and run it again, as edits here are lost.\n"
_DASHBOARDS = "dashboards/linewalker"
_MAX_SERIES = 10_000  # the default of 1000 is less than a large site has instruments


class _Dumper(yaml.SafeDumper):
    """Writes Flux and templates as blocks that a person can read, and repeats a value where YAML would alias it."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_scalar(self, tag: str, value: str, style: str | None = None) -> yaml.ScalarNode:
        return super().represent_scalar(tag, value, "|" if "\n" in value else style)


def provisioning_files(site: Site) -> dict[str, str]:
    """Each file's text, by its path within the folder."""
    documents = {
        "datasources/linewalker.yaml": _data_source_file(site),
        "dashboards/linewalker.yaml": _provider_file(site),
        "alerting/linewalker-rules.yaml": rules_file(site),
        "alerting/linewalker-contact-points.yaml": notifications.contact_points_file(site),
        "alerting/linewalker-templates.yaml": notifications.templates_file(),
        "alerting/linewalker-policy.yaml": notifications.policy_file(site)
        if site.settings.policy
        else {"policies": []},
    }
    files = {
        path: _HEADER
        + yaml.dump({"apiVersion": 1} | document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=120)
        for path, document in documents.items()
    }
    for name, dashboard in dashboards(site).items():
        files[f"{_DASHBOARDS}/{name}.json"] = json.dumps(dashboard, indent=1, ensure_ascii=False) + "\n"
    return files


def write_provisioning(site: Site, folder: Path) -> list[Path]:
    """Touches only its own files, and each is replaced whole, so the folder may be one that Grafana is reading."""
    texts = {folder / name: text for name, text in provisioning_files(site).items()}
    for path, text in texts.items():
        save_file(path, text.encode())
    return list(texts)


def secrets_needed(site: Site) -> list[Secret]:
    """What Grafana must be able to read. It refuses to start if a contact point's secret is empty."""
    token = _token(site)
    return [
        *([token] if token else []),
        *(each for channel in site.channels for each in notifications.secrets_of(channel)),
    ]


def _token(site: Site) -> Secret | None:
    return site.settings.token or site.historian.token


def _data_source_file(site: Site) -> Json:
    historian = site.historian
    options: Json = {
        "version": "Flux",
        "organization": verbatim(historian.org),
        "defaultBucket": verbatim(historian.bucket),
        "maxSeries": _MAX_SERIES,
    }
    secure = {"token": reference(token)} if (token := _token(site)) else {}
    if historian.ca_file:
        options["tlsAuthWithCACert"] = True
        secure["tlsCACert"] = contents_of(historian.ca_file)
    source = {
        "orgId": ORG_ID,
        "name": "Linewalker historian",
        **DATA_SOURCE,
        "access": "proxy",
        "url": verbatim(site.settings.influx_url or historian.url or ""),
        "editable": False,
        "jsonData": options,
        "secureJsonData": secure,
    }
    prompt = {"name": "Linewalker verdicts", **VERDICT_SOURCE, "jsonData": options | {"timeout": VERDICT_TIMEOUT}}
    return {"datasources": [source, source | prompt]}


def _provider_file(site: Site) -> Json:
    path = verbatim(f"{site.settings.provisioning_path.rstrip('/')}/{_DASHBOARDS}")
    provider = {
        "orgId": ORG_ID,
        "name": "linewalker",
        "type": "file",
        "folder": FOLDER,
        "allowUiUpdates": False,
        "updateIntervalSeconds": 30,
        "options": {"path": path},
    }
    return {"providers": [provider]}
