"""One unit's saved state, and how much of it fits a configuration that may have changed."""

import json
import time
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gateways.tags import (
    Group,
    Quality,
    Read,
    Tag,
    Write,
    WriteRefusedError,
    check_value,
    check_write,
)
from sim.live.storage.codec import decode_array, decode_part, encode
from sim.parts.clock_tags import WALL_CLOCK_TAGS
from sim.scan import Saved, Unit

_PACE_TAGS = ("sim.speed", "sim.paused")
_NOT_REPLAYED = WALL_CLOCK_TAGS - {*_PACE_TAGS, "sim.reset", "sim.restore_snapshot"}
"""Snapshots end with the server, so going back to one is refused, with a note."""
_SHOWN_BY_SIMULATION = (Group.OUTPUT, Group.TRUTH, Group.MEASURED, Group.APPLIED)
_MISFIT = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
"""What data of the wrong form raises on its way into a part."""


class SavedUnit:
    """Made for a unit that has just been started, when its tags are as they were configured."""

    def __init__(self, unit: Unit) -> None:
        self._unit, board = unit, unit.board
        self._layouts = _plain({name: part.layout() for name, part in unit.keepers().items()})
        self._configured = {
            tag.name: value
            for tag, value in zip(board.tags, board.values, strict=True)
            if value == value and _is_configured(tag, board.read)
        }

    def take(self) -> tuple[Saved, dict[str, float]]:
        """Copy the state, quickly and between two scans. `dump` does the slow part elsewhere."""
        board = self._unit.board
        return self._unit.snapshot(), {n: board.read(n) for n in _PACE_TAGS if n in board.index}

    def dump(self, taken: tuple[Saved, dict[str, float]]) -> str:
        document = {
            "plant": self._unit.spec.plant.name,
            "saved_at": time.time(),
            "configured": self._configured,
            "layouts": self._layouts,
            "parts": encode(taken[0]),
            "pace": taken[1],
        }
        text = _compact(document)
        return f'{text[:-1]},"crc32":{zlib.crc32(text.encode())}}}'

    def load(self, text: str) -> list[str]:
        """Restore what fits, and return a note on each thing that does not."""
        fresh = self._unit.snapshot()
        try:
            return self._load(_intact(json.loads(text)))
        except (*_MISFIT, RecursionError) as error:
            self._unit.go_back(fresh)
            return [f"all of it, since it cannot be read ({error!r:.200})"]

    def replay(self, writes: Iterable[Write]) -> list[str]:
        """Make again the writes that were accepted after the state was saved."""
        board, notes = self._unit.board, []
        for name, value in writes:
            if name in _NOT_REPLAYED:
                continue
            try:
                tag = board.tag(name)
                if tag.group in (Group.INPUT, Group.LOOP):
                    # The scans that had lifted its lock, by a reset or a change of mode, are lost.
                    tag = replace(tag, lock=None)
                check_write(tag, value, board.read)
            except (TypeError, ValueError) as error:
                notes.append(f"the write of {value!r:.40} to {name!s:.80}, since {error}")
            else:
                self._unit.write([(name, value)])
        return notes

    def _load(self, document: dict[str, Any]) -> list[str]:
        unit, keepers = self._unit, self._unit.keepers()
        if document["plant"] != unit.spec.plant.name:
            return [f"all of it, since it is of the plant {document['plant']}"]
        parts, layouts = document["parts"], document["layouts"]
        fitting = [
            name for name in keepers if name in parts and layouts[name] == self._layouts[name]
        ]
        notes = [
            f"{name}, since it {'has changed' if name in keepers else 'is gone'}"
            for name in parts
            if name not in fitting
        ]
        saved = {name: decode_part(keepers[name], parts[name]) for name in fitting}
        dropped = parts.keys() - fitting
        saved["unit"]["tags"] = self._fitting_tags(
            saved["unit"]["tags"], dropped, "simulation" in saved
        )
        unit.go_back(saved)

        if "twin" not in saved:
            old, new, state = layouts["twin"], self._layouts["twin"], None
            if old and new and old["model"] == new["model"]:
                state = decode_array(parts["twin"]["belief"]["estimate"]["state"])
                notes[notes.index("twin, since it has changed")] = "what the estimator had learnt"
            unit.twin.start(unit.source.seen, state)
        for name, loop in unit.loops.by_name.items():
            loop.show_pv()
            if f"loop.{name}" not in saved:
                loop.take_manual_output(loop.outlet.present())
        of_scenario = {name for name in keepers if name.startswith(("scenario", "expectation."))}
        if not of_scenario <= saved.keys() or unit.scenario_is_over:
            unit.begin_scenario()
        if "simulation" not in keepers:
            unit.twin.coast(time.time() - document["saved_at"])
        notes += self.replay((n, v) for n, v in document["pace"].items() if n in unit.board.index)
        return notes + self._reconfigure(document["configured"])

    def _fitting_tags(
        self, tags: Mapping[str, tuple[float, Quality]], dropped: set[str], simulated: bool
    ) -> dict[str, tuple[float, Quality]]:
        """Leave out tags of dropped parts, readings of a real plant, and values now refused."""
        board, fitting = self._unit.board, {}
        for name, (value, quality) in tags.items():
            if name not in board.index:
                continue
            tag = board.tag(name)
            refused = tag.writable and not tag.low <= value <= tag.high
            if tag.group == Group.LOOP and name.endswith(".mode"):
                refused = not _takes(tag, value, board.read)  # cascade, and the master is gone
            stale = tag.group in _SHOWN_BY_SIMULATION and not simulated
            if not (_keeper_of(tag) in dropped or refused or stale):
                fitting[name] = value, quality
        return fitting

    def _reconfigure(self, was_configured: Mapping[str, float]) -> list[str]:
        """Let a value that was edited in the configuration win over the saved one."""
        board, notes = self._unit.board, []
        edited = {n: v for n, v in self._configured.items() if was_configured.get(n, v) != v}

        def read(name: str) -> float:  # a low and a high limit may be valid only together
            return edited.get(name, board.read(name))

        for name, value in edited.items():
            if (saved := board.read(name)) != value and _takes(board.tag(name), value, read):
                board.write(name, value)
                notes.append(f"{name} = {saved:g}, since it is now configured as {value:g}")
        return notes


def _compact(document: object) -> str:
    return json.dumps(document, separators=(",", ":"))


def _intact(document: dict[str, Any]) -> dict[str, Any]:
    """SQLite does not notice a changed digit, and the parts cannot judge each of their numbers."""
    if "crc32" in document and document.pop("crc32") != zlib.crc32(_compact(document).encode()):
        raise ValueError("its checksum is wrong")
    return document


def _is_configured(tag: Tag, read: Read) -> bool:
    """Return whether a tag of a unit just started shows a setting, and not a result of the run."""
    derived = tag.name.endswith(".out") or tag.name == "fault.parameter.value"
    controlled = tag.lock and tag.lock(read) and tag.group in (Group.INPUT, Group.LOOP)
    return tag.writable and tag.group != Group.ACK and not (derived or controlled)


def _takes(tag: Tag, value: float, read: Read) -> bool:
    try:
        check_value(tag, value, read)
    except WriteRefusedError:
        return False
    return True


def _keeper_of(tag: Tag) -> str | None:
    """Return the part without whose state the tag's saved value means nothing."""
    first, _, rest = tag.name.partition(".")
    if tag.group == Group.MPC:
        # What an operator has taken out of its hands stays out, however it has changed.
        return None if tag.writable and tag.kind == "bool" else "mpc"
    keepers = {
        Group.LOOP: f"loop.{first}",
        Group.RULE: tag.name,
        Group.ALARM: tag.name,
        Group.ACK: f"alarm.{rest}",
        Group.SIM: "scenario",
        Group.FIELD: "field",
    }
    return keepers.get(tag.group)


def _plain(value: object) -> Any:
    """Return `value` as it would come back from JSON, so that it compares equal with that."""
    return json.loads(json.dumps(encode(value)))
