"""`linewalker provision`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config
from pipeline.errors import InputError

if TYPE_CHECKING:
    from grafana.site import Site

Out = Annotated[Path, typer.Option("--out", metavar="FOLDER", help="Grafana's provisioning folder, or a copy of it.")]


def provision(config: Config = DEFAULT_CONFIG, out: Out = Path("provisioning")) -> None:
    """Write Grafana's data source, dashboards, alert rules and contact points for this site."""
    from grafana.provisioning import secrets_needed, write_provisioning

    site = read_site(config)
    written = write_provisioning(site, out)
    print(f"Wrote {len(written)} files in {out}.")
    print(f"Put them at {site.settings.provisioning_path} for Grafana, and restart it.")
    for place in dict.fromkeys(
        f"the file {secret.file}" if secret.file else f"the environment variable {secret.env}"
        for secret in secrets_needed(site)
    ):
        print(f"Grafana needs {place}.")
    print("Set GF_UNIFIED_ALERTING_MAX_ATTEMPTS=1, or open alarms resolve while InfluxDB hangs.")
    if any(channel.kind == "email" for channel in site.channels):
        print("Grafana sends e-mail through its own mail server: set GF_SMTP_ENABLED and GF_SMTP_HOST.")
    hearing = [channel for channel in site.channels if not channel.escalation]
    unheard = [line.id for line in site.lines if not any(line.id in (each.lines or (line.id,)) for each in hearing)]
    if unheard:
        print(f"Grafana will show alarms, but notify nobody, for: {', '.join(unheard)}.")


def read_site(config: Path) -> "Site":
    from dataclasses import fields

    from grafana.site import Channel, Delays, Site
    from linewalker.runtime.settings import read_settings

    settings = read_settings(config)
    if settings.historian.url is None:
        raise InputError(f"{config}: Grafana cannot read the embedded historian. Give [historian] the url of InfluxDB.")
    alerting = settings.alerting
    # Channels that the alerting service sends to itself would hear everything twice.
    channels = alerting.channels if alerting.via == "grafana" else ()
    return Site(
        lines=tuple(settings.read_lines()),
        historian=settings.historian,
        settings=settings.grafana,
        delays=Delays(**{field.name: getattr(alerting, field.name) for field in fields(Delays)}),
        console_url=alerting.console_url,
        channels=tuple(Channel(**dict(channel)) for channel in channels),
    )
