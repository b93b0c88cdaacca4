"""When the `signature` detector may speak while the line stands.

Its model takes the ends to be shut and the valves to be open, and a standing line keeps to neither: it rings with the
pipework beyond its ends, and its sections drift apart. So a leak that it finds at standstill counts only once liquid
is seen to be missing, and ends only when that has stopped.
"""

from dataclasses import replace

from analyzer.detectors.shut_in import ShutIn
from analyzer.events.sighting import Sighting
from pipeline.times import SECOND

_RUPTURE = 0.2  # of nominal flow; no ringing passes for so much, and it cannot wait
_BORNE_OUT_WITHIN = 600 * SECOND


class Gate:
    def __init__(self, shut_in: ShutIn, nominal_flow: float) -> None:
        self._shut_in, self._rupture = shut_in, _RUPTURE * nominal_flow
        self._held: dict[int, int] = {}  # by handle, since when
        self._passed: dict[int, Sighting] = {}  # by handle, the latest of each leak that was found at standstill

    def screen(self, now: int, stopped_for: float, sighting: Sighting) -> Sighting | None:
        """What the verdict is to see of one of the signature's sightings."""
        handle = sighting.handle
        if not stopped_for or sighting.onset < now - stopped_for * SECOND:
            return None if handle in self._held else sighting
        if not (handle in self._passed or sighting.outflow > self._rupture or self._shut_in.bears_out(now, sighting)):
            if handle is not None:
                self._held.setdefault(handle, now)
            return None
        if handle is None:
            return sighting
        self._held.pop(handle, None)
        if sighting.ended_at is not None and not self._shut_in.follows(sighting):
            self._passed.pop(handle, None)
            return sighting
        self._passed[handle] = replace(sighting, ended_at=None)
        return self._passed[handle]

    def end(self, sightings: list[Sighting]) -> list[Sighting]:
        """The last sightings of the signature's leaks that end with one of these, which are `shut_in`'s."""
        last = []
        for ended in [each for each in sightings if each.ended_at is not None]:
            for handle, each in list(self._passed.items()):
                if each.low <= ended.high and each.high >= ended.low:
                    last.append(replace(each, outflow=0.0, ended_at=ended.ended_at, volume=ended.volume))
                    del self._passed[handle]
        return last

    def refuted(self, now: int, stopped_for: float) -> list[int]:
        """The handles of the leaks that the model is to let go of, as nothing has gone missing."""
        handles = [each for each, since in self._held.items() if not stopped_for or now - since > _BORNE_OUT_WITHIN]
        self._held = {each: since for each, since in self._held.items() if each not in handles}
        if not stopped_for:
            self._passed.clear()
        return handles
