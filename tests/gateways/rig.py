"""Hand-made tag tables, and a way to serve them beside a test."""

import asyncio
import threading
import time
from contextlib import AsyncExitStack, contextmanager

from gateways.table import TagTable
from gateways.tags import Group, Quality, Tag, WriteRefusedError

MANUAL, AUTO, CASCADE = range(3)
PATIENCE_S = 60
"""How long to wait for what must happen. Only a failing test waits this long."""


def _unless_manual(read):
    return None if read("zone1.mode") == MANUAL else "is written only in manual"


def _no_cascade(value, _read):
    return "has no master loop" if value == CASCADE else None


_SETTABLE = {"writable": True}
TAGS_AND_VALUES = {
    Tag("status.heartbeat", "Scans so far", Group.STATUS, 0, "1", 0, 2**32 - 1, "count"): 7,
    Tag("status.time_s", "Time", Group.STATUS, 1, "s", 0, 1e12, whole_on_registers=True): 60.0,
    Tag("sim.paused", "Time stands still", Group.SIM, 1, kind="bool", **_SETTABLE): False,
    Tag("feed", "Feed rate", Group.INPUT, 0, "kg/h", 0, 3000, **_SETTABLE): 2000.0,
    Tag("ratio", "Acid ratio", Group.INPUT, 1, "kg/kg", 1.1, 1.8, **_SETTABLE): 1.25,
    Tag("heater", "Heater power, owned by a loop", Group.INPUT, 2, "kW", 0, 50): 20.0,
    Tag("temp", "Air temperature", Group.OUTPUT, 0, "C", -100, 400): 312.5,
    Tag("flow", "Sheath flow", Group.OUTPUT, 2, "slm", 0, 100): 40.0,
    Tag("sigma.temp", "Deviation of temp", Group.SIGMA, 0, "K", 0, 50): 1.5,
    Tag("zone1.sp", "Set point", Group.LOOP, 0, "C", 0, 500, **_SETTABLE): 300.0,
    Tag("zone1.out", "Output", Group.LOOP, 1, "%", 0, 100, lock=_unless_manual, **_SETTABLE): 40.0,
    Tag(
        "zone1.mode",
        "Mode",
        Group.LOOP,
        2,
        high=CASCADE,
        kind="enum",
        states=("manual", "auto", "cascade"),
        objection=_no_cascade,
        **_SETTABLE,
    ): AUTO,
    Tag("zone1.kp", "Gain", Group.LOOP, 3, "%/K", 0, 100, **_SETTABLE): 2.0,
    Tag("interlock.hot", "Too hot", Group.RULE, 0, kind="bool"): True,
    Tag("mpc.temp.sp", "Target", Group.MPC, 0, "C", 0, 500, **_SETTABLE): 310.0,
}
TAGS = {tag.name: tag for tag in TAGS_AND_VALUES}
START = {tag.name: value for tag, value in TAGS_AND_VALUES.items()}


def oven(name="oven", unit_id=1):
    return TagTable(name, TAGS.values(), unit_id)


def scan(table, values=(), qualities=()):
    """Publish the starting values, all good, except as given by name."""
    table.take_writes()
    values, qualities = START | dict(values), dict(qualities)
    table.publish(list(values.values()), [qualities.get(name, Quality.GOOD) for name in values])


@contextmanager
def running(gateway):
    """Run a gateway in a thread of its own, so that scans and clients come from another."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    stack = AsyncExitStack()
    try:
        yield asyncio.run_coroutine_threadsafe(stack.enter_async_context(gateway), loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def refuser(refusal):
    """Return a stand-in for `TagTable.write` that refuses everything."""

    def write(*_):
        raise WriteRefusedError(refusal, "no")

    return write


def until(condition):
    """Return the first result of `condition` that is true."""
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return result


async def eventually(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.005)
