"""An earlier engine's state, put together from what it stored in the historian, for when its checkpoint is lost."""

from analyzer.stored_state import PortableState
from historian.interface import Historian
from pipeline.records import Calibration, InstrumentChange, JournalEntry, Leak, SetupFinding, StateChange


def reported_state(historian: Historian, line: str, until: int) -> PortableState:
    """Records that are stored before their heartbeat may be later than `until`, and they count too."""
    journal = historian.read(JournalEntry, [line], 0, until + 1)
    closed = {entry.subject for entry in journal if entry.action == "close"}
    applied = {f"{entry.action} {entry.subject}": entry.at for entry in journal}
    leaks = [each for each in historian.latest(Leak, [line]) if each.ended_at is None and each.id not in closed]
    statuses = [each for each in historian.latest(InstrumentChange, [line]) if each.status != "good"]
    findings = [each for each in historian.latest(SetupFinding, [line]) if not each.cleared]
    state = next((each.state for each in historian.latest(StateChange, [line])), None)
    calibration = next((each.state for each in historian.latest(Calibration, [line])), "")
    return PortableState(
        until, state, sorted(leaks, key=lambda each: each.warned_at), statuses, [], applied, findings, calibration
    )
