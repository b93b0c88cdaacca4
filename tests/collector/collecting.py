"""A small line, and a collector at work on it."""

import threading
import time
from pathlib import Path

import numpy as np

from collector.service import run_collector
from collector.settings import CollectorSettings, GatewaySettings
from historian.interface import Historian
from pipeline.line import Instrument, Line, Product, Station
from pipeline.records import Gap, Health
from pipeline.samples import Samples
from pipeline.times import SECOND
from pipeline.units import PRESSURE
from tests.servers import wait_for

ALWAYS = (0, 2**63 - 2)


def make_line(*tags: str, period: float = 0.2, id: str = "test") -> Line:
    stations = tuple(
        Station(f"S{number}", 1000.0 * number, 0.0, Instrument(tag, "pressure", PRESSURE["kPa"]))
        for number, tag in enumerate(tags)
    )
    return Line(id, "Test", period, 0.3, 5e-5, 0.1, (Product("diesel", 840, 4e-6, 1100),), stations)


def write_line(folder: Path, tags: list[str], period: float = 0.2, id: str = "test") -> str:
    """Writes the file of `make_line`'s line, and returns its name."""
    stations = "".join(
        f'[[station]]\nname = "S{number}"\nposition = "{number} km"\nelevation = "0 m"\n'
        f'pressure = {{ tag = "{tag}", unit = "kPa" }}\n'
        for number, tag in enumerate(tags)
    )
    (folder / f"{id}.toml").write_text(
        f'id = "{id}"\nname = "Test"\nsample_period = "{period} s"\ninner_diameter = "300 mm"\nroughness = "0.05 mm"\n'
        'nominal_flow = "360 m3/h"\n[[product]]\nname = "diesel"\ndensity = "840 kg/m3"\nviscosity = "4 cSt"\n'
        f'wave_speed = "1100 m/s"\n{stations}'
    )
    return f"{id}.toml"


def write_site(folder: Path, tags: list[str], tables: str) -> Path:
    """One line, and settings that end with these tables."""
    (folder / "linewalker.toml").write_text(f'lines = ["{write_line(folder, tags)}"]\n{tables}')
    return folder / "linewalker.toml"


class Stored:
    """What the historian holds of the line "test"."""

    def __init__(self, historian: Historian) -> None:
        self.historian = historian

    def samples(self, tag: str) -> Samples:
        every = self.historian.read_samples({"test": ALWAYS})["test"]
        return every[every.tag == (every.tags.index(tag) if tag in every.tags else -1)]

    def gaps(self, tag: str | None = None) -> list[Gap]:
        return [gap for gap in self.historian.read(Gap, ["test"], *ALWAYS) if tag is None or gap.tag in ("", tag)]

    def problems(self) -> str:
        """Every problem that was ever reported."""
        return "\n".join({health.problem for health in self.historian.read(Health, ["test"], *ALWAYS)})

    def health(self, source: str = "main") -> Health:
        return wait_for(lambda: self.historian.latest(Health, ["test"], source=source), "a report")[0]

    def wait_for_problem(self, words: str, source: str = "main") -> Health:
        return wait_for(lambda: words in (health := self.health(source)).problem and health, f"the problem {words!r}")

    def wait_until_complete(self, instant: int, source: str = "main") -> Health:
        def complete():
            health = self.health(source)
            return (health.complete_until or 0) >= instant and health

        return wait_for(complete, "the samples to be complete")

    def settle(self, seconds: float = 0.6, source: str = "main") -> int:
        """Waits for a live link and then until the next moments are stored, and returns their end."""
        asked = time.time_ns()
        wait_for(lambda: (health := self.health(source)).at > asked and health.figures["connected"], "a live link")
        end = time.time_ns() + round(seconds * SECOND)
        self.wait_until_complete(end, source)
        return end

    def assert_accounted_for(self, tag: str, counts: dict[int, float], start: int, stop: int) -> list[float]:
        """Each count of the span is stored once, at its own stamp, or lies in a gap. Returns those not stored."""
        samples, gaps = self.samples(tag), self.gaps(tag)
        samples = samples[~samples.held & ~np.isnan(samples.value) & (samples.time > start) & (samples.time <= stop)]
        stored = dict(zip(samples.time.tolist(), samples.value.tolist(), strict=True))
        truth = {stamp: count for stamp, count in counts.items() if start < stamp <= stop}
        assert stored and len(stored) == len(samples)
        assert stored.items() <= truth.items()
        lost = {stamp: count for stamp, count in truth.items() if stamp not in stored}
        assert [count for stamp, count in lost.items() if not any(g.at <= stamp <= g.until for g in gaps)] == []
        return list(lost.values())


class Collecting(Stored):
    """A collector in a thread, for as long as the `with` block lasts."""

    def __init__(self, historian: Historian, folder: Path, line: Line, *gateways: dict) -> None:
        super().__init__(historian)
        settings = CollectorSettings(gateway=[GatewaySettings(**gateway) for gateway in gateways])
        self._stop = threading.Event()
        self._thread = threading.Thread(target=run_collector, args=(settings, [line], historian, folder, self._stop))

    def __enter__(self) -> "Collecting":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
