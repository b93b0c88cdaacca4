"""Serves a simulated line over OPC UA, on loopback alone, as a plant's gateway would."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any, Self, cast

from asyncua import Server, ua

from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.samples import Samples
from pipeline.times import SECOND, to_datetime
from simulator.simulation import Simulation

NAMESPACE = "urn:linewalker:simulator"
HEARTBEAT = "simulator.heartbeat"  # counts the rounds of polls, as a counter in a field device does
_HISTORY = 1000  # readings kept for each tag, from which a client can fill a gap
_SILENT_PERIODS = 10  # after so many polls without an answer, a tag turns bad


def node_id(tag: str) -> str:
    return f"nsu={NAMESPACE};s={tag}"


class OpcServer:
    """A read-only server with a variable for each tag. It runs in a thread of its own while the `with` block lasts."""

    def __init__(self, line: Line, port: int = 0) -> None:
        """Port 0 takes a free one."""
        self.port, self._line = port, line
        self._nodes: dict[str, ua.NodeId] = {}
        self._good: set[str] = set()
        self._rounds: int | None = None

    @property
    def url(self) -> str:
        return f"opc.tcp://127.0.0.1:{self.port}"

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="simulated gateway", daemon=True)
        self._thread.start()
        try:
            self._call(self._start())
        except OSError as error:
            self._end_loop()
            raise InputError(f"Cannot listen on port {self.port}: {error.strerror}. Choose another port.") from None
        return self

    def __exit__(self, *_: object) -> None:
        self._call(self._server.stop())
        self._end_loop()

    def publish(self, samples: Samples) -> None:
        """Sets each reading in turn, with its own source time."""
        self._call(self._publish(samples))

    def follow(self, simulation: Simulation, stop: threading.Event, clock: Callable[[], int] = time.time_ns) -> None:
        """Publishes each sample as the clock reaches its time, until the scenario ends or `stop` is set."""
        period = round(self._line.sample_period * SECOND)
        while not (stop.is_set() or simulation.finished):
            # After a pause, such as a suspended machine, it catches up in pieces.
            self.publish(simulation.advance(min(clock(), simulation.now + 100 * period)))
            # A tag that stays within its deadband still answers its polls, and stays good.
            answered = zip(self._line.tags, simulation.telemetry.answered.tolist(), strict=True)
            silent = {tag for tag, at in answered if at < simulation.now - _SILENT_PERIODS * period}
            self._call(self._mark_bad(silent, simulation.now))
            if simulation.telemetry.is_polling(simulation.now):
                self._call(self._beat((simulation.now - simulation.scenario.start) // period, simulation.now))
            stop.wait(min(max(simulation.next_due - clock(), 0) / SECOND, 1.0))

    def _call(self, work: Coroutine[Any, Any, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _end_loop(self) -> None:
        async def cancel_the_rest() -> None:
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        self._call(cancel_the_rest())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _start(self) -> None:
        self._server = server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_server_name(f"Linewalker simulator: {self._line.name}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
        # The library's clock moves once a second, which a client would take for an offset.
        server.disable_clock()
        clock = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime))
        server.set_attribute_value_callback(clock, lambda *_: ua.DataValue(ua.Variant(to_datetime(time.time_ns()))))
        namespace = ua.Int16(await server.register_namespace(NAMESPACE))
        waiting = ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(ua.StatusCodes.BadWaitingForInitialData)))
        self._history = server.iserver.history_manager.storage
        for number, station in enumerate(self._line.stations, 1):
            name = ua.QualifiedName(station.name, namespace)
            folder = await server.nodes.objects.add_folder(ua.NodeId(ua.Int32(number), namespace), name)
            for instrument in station.instruments:
                node = self._nodes[instrument.tag] = ua.NodeId(ua.String(instrument.tag), namespace)
                variable = await folder.add_variable(node, ua.QualifiedName(instrument.tag, namespace), 0.0)
                for access in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
                    await variable.set_attr_bit(access, ua.AccessLevel.HistoryRead)
                await variable.write_attribute(ua.AttributeIds.Historizing, ua.DataValue(ua.Variant(True)))
                await self._history.new_historized_node(node, None, _HISTORY)
                await server.write_attribute_value(node, waiting)
        self._heartbeat = ua.NodeId(ua.String(HEARTBEAT), namespace)
        await server.nodes.objects.add_variable(self._heartbeat, ua.QualifiedName(HEARTBEAT, namespace), 0)
        await server.start()
        assert server.bserver
        self.port = server.bserver.port

    async def _publish(self, samples: Samples) -> None:
        for tag, at, value in zip(samples.tag.tolist(), samples.time.tolist(), samples.value.tolist(), strict=True):
            self._good.add(samples.tags[tag])
            await self._set(samples.tags[tag], at, ua.Variant(value, ua.VariantType.Double), ua.StatusCodes.Good)

    async def _beat(self, rounds: int, now: int) -> None:
        if rounds != self._rounds:
            self._rounds, stamp = rounds, cast(ua.DateTime, to_datetime(now))
            count = ua.DataValue(ua.Variant(rounds, ua.VariantType.Int64), SourceTimestamp=stamp, ServerTimestamp=stamp)
            await self._server.write_attribute_value(self._heartbeat, count)

    async def _mark_bad(self, tags: set[str], now: int) -> None:
        for tag in tags & self._good:
            self._good.remove(tag)
            await self._set(tag, now, ua.Variant(), ua.StatusCodes.BadNoCommunication)

    async def _set(self, tag: str, at: int, value: ua.Variant, status: int) -> None:
        stamp = cast(ua.DateTime, to_datetime(at))
        reading = ua.DataValue(value, ua.StatusCode(ua.UInt32(status)), SourceTimestamp=stamp, ServerTimestamp=stamp)
        await self._server.write_attribute_value(self._nodes[tag], reading)
        await self._history.save_node_value(self._nodes[tag], reading)
