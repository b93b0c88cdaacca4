"""Which gateway serves each tag of each line, and at what address."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from collector.settings import CollectorSettings, GatewaySettings
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.text import quoted


@dataclass(frozen=True)
class Point:
    """One value to be read from a gateway."""

    line: str  # empty for a heartbeat, which is watched and not stored
    tag: str
    address: str
    period: float  # [s]
    heartbeat: str | None = None  # the address of the heartbeat that vouches for it


def assign_points(settings: CollectorSettings, lines: Sequence[Line]) -> dict[str, tuple[Point, ...]]:
    """Each gateway's points, by its name. Every tag must have exactly one gateway."""
    if not settings.gateways:
        raise InputError('No gateway is set. Add [[collector.gateway]] with endpoint = "opc.tcp://host:4840".')
    points: dict[str, list[Point]] = {gateway.name: [] for gateway in settings.gateways}
    for line in lines:
        for tag in line.tags:
            gateway = _gateway_of(settings.gateways, line, tag)
            template = gateway.addresses.get(tag, gateway.address)
            address = template.replace("{line}", line.id).replace("{tag}", tag)
            heartbeat = next((beat for pattern, beat in gateway.heartbeats.items() if matches(tag, pattern)), None)
            points[gateway.name].append(Point(line.id, tag, address, line.sample_period, heartbeat))
    return {name: (*own, *_heartbeats(own)) for name, own in points.items() if own}


def matches(tag: str, pattern: str) -> bool:
    """Only * and ? are wildcards, since tags such as Flow[2] hold brackets."""
    return fnmatchcase(tag, pattern.replace("[", "[[]"))


def _gateway_of(gateways: Sequence[GatewaySettings], line: Line, tag: str) -> GatewaySettings:
    serving = [
        gateway
        for gateway in gateways
        if (not gateway.lines or line.id in gateway.lines) and any(matches(tag, each) for each in gateway.tags)
    ]
    if len(serving) == 1:
        return serving[0]
    which = "The gateways " + " and ".join(each.name for each in serving) + " each serve" if serving else ""
    raise InputError(
        f"{which or 'No gateway serves'} the tag {quoted(tag)} of line {line.id}. "
        "Set `lines` and `tags` under [[collector.gateway]] so that exactly one does."
    )


def _heartbeats(points: Sequence[Point]) -> list[Point]:
    periods = {point.heartbeat: point.period for point in points if point.heartbeat}
    return [Point("", address, address, period) for address, period in periods.items()]
