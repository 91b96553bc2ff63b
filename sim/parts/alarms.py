"""Rules that tell the operator. Each has a tag for its state and one to acknowledge it."""

import logging
from functools import partial

from gateways.tags import Alarm, Group, Read, Tag
from sim.errors import InputError, blame
from sim.parts.board import Board
from sim.parts.rules import Rule
from sim.sections.rules import AlarmConfig
from sim.targets import UnitSpec

_log = logging.getLogger(__name__)

_BUILT_IN = {
    "storage": AlarmConfig(
        tag="status.storage_failed",
        above=0.5,
        severity=800,
        description="State or history cannot be written; the disk may be full",
    ),
}
_BUILT_IN_SLOTS = 5
"""Kept for built-in alarms, so that a new one moves no other."""


class Alarms:
    def __init__(self, spec: UnitSpec, board: Board) -> None:
        self._unit, self._board = spec.name, board
        self.rules: dict[str, Rule] = {}
        self.changes = 0
        """Counts every rise and fall, so that a publisher can tell when not to skip a scan."""
        self._tags: dict[str, tuple[int, int]] = {}
        self._unless: dict[str, int] = {}
        for slot, (name, config) in enumerate(_BUILT_IN.items()):
            self._declare(name, config, slot)
        optional = {*spec.config.loops, "interlock", "mpc", "truth", "field"}
        absent = optional - {tag.partition(".")[0] for tag in board.index if "." in tag}
        for slot, (name, config) in enumerate(spec.config.alarms.items(), start=_BUILT_IN_SLOTS):
            # An alarm on a controller that this run goes without is left out, and keeps its slot.
            if "." in config.tag and config.tag.partition(".")[0] in absent:
                continue
            with blame(f"{spec.origin}: alarms.{name}"):
                if name in _BUILT_IN:
                    raise InputError("is the name of a built-in alarm; choose another")
                self._declare(name, config, slot)
                if config.unless and config.unless.partition(".")[0] not in absent:
                    self._unless[name] = board.find(config.unless)

    def watch(self, time_s: float) -> None:
        values = self._board.values
        for name, rule in self.rules.items():
            # A bad value is NaN, which must not count as true.
            quiet = name in self._unless and abs(values[self._unless[name]]) > 0
            if rule.silence() if quiet else rule.watch(time_s):
                self.changes += 1
                state, ack = self._tags[name]
                self._board.show(state, float(rule.active))
                if rule.active:
                    self._board.show(ack, 0.0)
                outcome = f"is active: {rule.describe()}" if rule.active else "has cleared"
                _log.info("%s: alarm %s %s", self._unit, name, outcome)

    def _declare(self, name: str, config: AlarmConfig, slot: int) -> None:
        board = self._board
        reset = config.threshold if config.reset is None else config.reset
        rule = self.rules[name] = Rule(config, board, reset)
        ack = f"ack.{name}"
        alarm = Alarm(ack, config.tag, config.threshold, config.sign > 0, config.severity)
        state = Tag(f"alarm.{name}", rule.describe(), Group.ALARM, slot, kind="bool", alarm=alarm)
        about = f"False from when alarm {name} rises until it is acknowledged, by writing true"
        refuse = partial(_objection, ack)
        button = Tag(ack, about, Group.ACK, slot, kind="bool", writable=True, objection=refuse)
        self._tags[name] = board.declare(state, 0.0), board.declare(button, 1.0)


def _objection(ack: str, value: float, read: Read) -> str | None:
    return "cannot be taken back" if read(ack) and not value else None
