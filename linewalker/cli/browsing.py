"""Lists what a gateway serves, one row a tag, so that addresses can be copied or searched."""

import math
import sys
from pathlib import Path

from pydantic import ValidationError

from collector.gateway import open_source
from collector.link import LinkError
from collector.opcua.session import status_name
from collector.settings import GatewaySettings
from collector.source import Probe
from linewalker.runtime.settings import read_settings
from pipeline import display
from pipeline.errors import InputError
from pipeline.reading import exists
from pipeline.samples import BAD, is_clamped
from pipeline.text import listed, printable, quoted, suggest


def list_tags(which: str | None, server: str | None, config: Path, text: str, limit: int) -> bool:
    """False if the gateway could not be read."""
    gateway, state_dir = _choose(which, server, config)
    try:
        probes = open_source(gateway, state_dir).browse(f"*{text}*", limit + 1)
    except LinkError as error:
        print(f"linewalker: {printable(str(error))}.", file=sys.stderr)
        return False
    for branch in (probe for probe in probes if not probe.address):
        print(f"linewalker: {printable(f'{branch.name}: {branch.problem}')}.", file=sys.stderr)
    probes = [probe for probe in probes if probe.address]
    if not probes:
        holding = f" whose name or address holds {quoted(text)}" if text else " to this user"
        print(f"The gateway shows no tag{holding}.", file=sys.stderr)
        return True
    rows = [("ADDRESS", "VALUE", "STATUS", "STAMPED", "NAME"), *sorted(map(_row, probes[:limit]))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if len(probes) > limit:
        print(f"There are more than {limit}. Narrow the list with --match, or raise --limit.", file=sys.stderr)
    return True


def _row(probe: Probe) -> tuple[str, ...]:
    value, status, stamp = probe.reading
    number = "-" if status & BAD or math.isnan(value) else f"{value:.7g}"
    number = "array" if "an array" in probe.fault else number
    quality = status_name(status) + (" (clamped)" if is_clamped(status) else "")
    stamped = "-" if stamp is None else display.moment(stamp)
    return printable(probe.address), number, quality, stamped, printable(probe.name)


def _choose(which: str | None, server: str | None, config: Path) -> tuple[GatewaySettings, Path]:
    if which and ":" in which:
        try:
            return GatewaySettings(endpoint=which, server=server), Path("state")
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(reason.replace('the key "server"', "--server") + ".") from None
    if server:
        raise InputError("--server goes with an endpoint, as in `linewalker browse openopc://host --server PROGID`.")
    if not exists(config):
        raise InputError(f"{config}: there is no such file. Give an endpoint: `linewalker browse opc.tcp://host:4840`.")
    settings = read_settings(config)
    gateways = {gateway.name: gateway for gateway in settings.collector.gateways}
    if not gateways:
        raise InputError(f"{config}: no gateway is set. Give an endpoint: `linewalker browse opc.tcp://host:4840`.")
    if which is None and len(gateways) > 1:
        raise InputError(f"{config} has several gateways. Name one of {listed(gateways)}.")
    if which is not None and which not in gateways:
        raise InputError(f"{config}: no gateway is named {quoted(which)}. {suggest(which, gateways)}")
    return gateways[which or next(iter(gateways))], settings.state_dir
