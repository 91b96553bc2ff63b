"""One unit as the API shows it."""

import asyncio
import json
import logging
import math
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from http import HTTPStatus

from gateways.tags import Quality, Snapshot, Tag
from gateways.web.parsing import RefusedError
from gateways.web.ring import Ring
from gateways.web.view import Json, View

_log = logging.getLogger(__name__)

_TIME = "status.time_s"
_QUALITIES = ("good", "uncertain", "bad", "bad")
_STALLED_SCANS, _STALLED_S = 3, 10.0
"""A unit has stalled when it is both this many scans and this long late."""
_INSIDE_REUSE_S = 0.5
_LONGEST_INSIDE_REUSE_S = 10.0
_INSIDE_CPU_SHARE = 0.05
"""Of one core, however many pages are open. A costly profile is refreshed less often."""


def encode(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode()


class WebUnit:
    """Whatever may be slow runs in a thread of this unit, so that it delays no other."""

    def __init__(self, view: View) -> None:
        self.table, self._view = view.table, view
        index = self.table.index
        self._ring = Ring(index[_TIME])
        self._alarms = [(tag, tag.alarm) for tag in self.table.tags if tag.alarm]
        self._rose_at_s: dict[str, float] = {}
        self._active: set[str] = set()
        self._in_order = threading.Lock()
        self._started_at, self._recorded_read = self.table.snapshot.time, False
        self._description = b""
        self._inside: asyncio.Future[bytes] | None = None
        self._inside_until = 0.0
        self._inside_thread = ThreadPoolExecutor(1, thread_name_prefix="web-inside")
        self._trend_thread = ThreadPoolExecutor(1, thread_name_prefix="web-trend")
        self._note()
        self._stop_listening = self.table.listen(self._note)

    def close(self) -> None:
        self._stop_listening()
        for thread in (self._inside_thread, self._trend_thread):
            thread.shutdown(wait=False, cancel_futures=True)

    def state(self, snapshot: Snapshot) -> str:
        index = self.table.index
        if snapshot.qualities[index[_TIME]] >= Quality.BAD:
            return "stopped"
        if self._read(snapshot, "sim.paused"):
            return "paused"
        paces = [snapshot.time_of(index[n]) for n in ("sim.paused", "sim.speed") if n in index]
        age_s = (datetime.now(UTC) - max([snapshot.time, *paces])).total_seconds()
        period_s = self._view.scan_s / (self._read(snapshot, "sim.speed") or 1.0)
        return "stalled" if age_s > max(_STALLED_S, _STALLED_SCANS * period_s) else "running"

    def summary(self) -> Json:
        snapshot = self.table.snapshot
        return {
            "name": self.table.unit_name,
            "title": self._view.title,
            "state": self.state(snapshot),
            "time_s": self._read(snapshot, _TIME),
            "speed": self._read(snapshot, "sim.speed"),
            "overruns": self._read(snapshot, "status.overruns"),
            "alarms": [
                {
                    "tag": tag.name,
                    "ack": alarm.ack,
                    "description": self._alarm_text(snapshot, tag, alarm.source),
                    "severity": alarm.severity,
                    "active": bool(self._read(snapshot, tag.name)),
                    "acknowledged": bool(self._read(snapshot, alarm.ack)),
                    "rose_at_s": self._rose_at_s.get(tag.name),
                }
                for tag, alarm in self._alarms
                if self._read(snapshot, tag.name) or self._read(snapshot, alarm.ack) == 0
            ],
        }

    def values(self, names: Iterable[str]) -> Json:
        snapshot, table = self.table.snapshot, self.table
        state = self.state(snapshot)
        best = Quality.UNCERTAIN if state == "stalled" else Quality.GOOD
        tags = {}
        for name in names:
            position = table.index[name]
            tag, quality = table.tags[position], max(best, snapshot.qualities[position])
            tags[name] = {"value": self._read(snapshot, name), "quality": _QUALITIES[quality]}
            if tag.writable and tag.lock and (reason := tag.lock(table.read)):
                tags[name]["locked"] = reason
        return {"time": snapshot.time.isoformat(), "state": state, "tags": tags}

    async def description(self) -> bytes:
        if not self._description:
            self._description = await asyncio.wrap_future(self._trend_thread.submit(self._describe))
        return self._description

    async def inside(self) -> bytes:
        """All pages share one computation, and there is none while no page asks."""
        if self._inside is None or (self._inside.done() and time.monotonic() > self._inside_until):
            self._inside = asyncio.wrap_future(self._inside_thread.submit(self._look_inside))
        return await asyncio.shield(self._inside)

    async def trend(self, names: Sequence[str], span_s: float, after_s: float) -> bytes:
        return await asyncio.wrap_future(
            self._trend_thread.submit(self._trend, names, span_s, after_s)
        )

    def _read(self, snapshot: Snapshot, name: str) -> float | None:
        position = self.table.index.get(name)
        return None if position is None else _number(snapshot.values[position])

    def _alarm_text(self, snapshot: Snapshot, tag: Tag, source: str) -> str:
        """A limit alone misleads where the source is bad, or has named states."""
        value, states = self._read(snapshot, source), self.table.tag(source).states
        if value is None:
            return f"{source} is bad (rule: {tag.description})"
        if states:
            return f"{source}: {states[int(value)].replace('_', ' ')} (rule: {tag.description})"
        return tag.description

    def _note(self) -> None:
        """Runs in the thread that published, since the event loop may see only the last."""
        with self._in_order:
            snapshot, index = self.table.snapshot, self.table.index
            self._ring.add(snapshot)
            active = {tag.name for tag, _ in self._alarms if snapshot.values[index[tag.name]] == 1}
            for name in active - self._active:
                self._rose_at_s[name] = snapshot.values[index[_TIME]]
            self._active = active

    def _describe(self) -> bytes:
        view = self._view
        tags = [_tag_json(tag) | view.addresses(tag) for tag in self.table.tags]
        own = {"name": self.table.unit_name, "title": view.title, "scan_s": view.scan_s}
        return encode({**own, **view.describe(), "tags": tags, "commands": [*self.table.commands]})

    def _look_inside(self) -> bytes:
        began_s = time.thread_time()
        try:
            return encode(self._view.inside())
        except ValueError as error:
            raise RefusedError(str(error), HTTPStatus.SERVICE_UNAVAILABLE) from None
        finally:
            rest_s = (time.thread_time() - began_s) / _INSIDE_CPU_SHARE
            # Capped, because a first call may load or compile a kernel.
            reuse_s = min(max(_INSIDE_REUSE_S, rest_s), _LONGEST_INSIDE_REUSE_S)
            self._inside_until = time.monotonic() + reuse_s

    def _trend(self, names: Sequence[str], span_s: float, after_s: float) -> bytes:
        if not self._recorded_read:
            self._recorded_read = True
            try:
                self._ring.prepend(self._view.recorded(self._started_at))
            except OSError as error:
                _log.warning("%s: trends begin at this start: %s", self.table.unit_name, error)
        trend = self._ring.read([self.table.index[name] for name in names], span_s, after_s)
        # Tag by tag, because one long call of the encoder would keep the scan waiting.
        tags = b",".join(
            encode(name)
            + b":"
            + encode(
                {
                    "values": [_number(value) for value in values.tolist()],
                    "qualities": "".join(_QUALITIES[q][0] for q in qualities.tolist()),
                }
            )
            for name, values, qualities in zip(names, trend.values, trend.qualities, strict=True)
        )
        return b'{"rewinds":%d,"time_s":%b,"tags":{%b}}' % (
            trend.rewinds,
            encode(trend.times_s),
            tags,
        )


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _tag_json(tag: Tag) -> Json:
    return {
        "name": tag.name,
        "description": tag.description,
        "group": tag.group.name.lower(),
        "unit": tag.unit,
        "low": _number(tag.low),
        "high": _number(tag.high),
        "kind": tag.kind,
        "states": tag.states,
        "writable": tag.writable,
        "role": tag.role.name.lower(),
        "alarm": tag.alarm and tag.alarm._asdict(),
    }
