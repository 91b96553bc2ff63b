"""A state folder in use: it restores the units, then saves and records them from its own thread."""

import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from gateways.table import TagTable
from gateways.tags import Snapshot
from sim.errors import InputError
from sim.live.runner import Runner
from sim.live.storage import state
from sim.live.storage.database import set_aside
from sim.live.storage.history import HistoryReader, HistoryWriter
from sim.live.storage.journals import AlarmJournal, RotatingLog, UnitLedger
from sim.live.storage.saved_unit import SavedUnit
from sim.sections.server import ServerConfig

_log = logging.getLogger(__name__)

_ROUND_S = 1.0
_LEAST_ROUNDS_PER_CHECKPOINT = 3
_MOST_CHECKPOINTS_PER_ROUND = 2
_ROUNDS_PER_PRUNING = 30
_MOST_WAITING_SNAPSHOTS = 20_000
"""While the disk stalls. Beyond this the oldest are lost, so that memory is bounded."""
_LONGEST_RETENTION_S = 50 * 365 * 86400


class StateFolder:
    """Open it before the units start, so that a second server is refused at once."""

    def __init__(self, path: Path, config: ServerConfig, fresh: bool) -> None:
        self.path, self._config = path, config
        with ExitStack() as stack:
            stack.enter_context(closing(_lock(path)))
            if fresh and (path / state.FILE_NAME).exists():
                _log.info(
                    "the old state is kept as %s", set_aside(path / state.FILE_NAME, "replaced")
                )
            self._state = stack.enter_context(closing(state.StateFile(path)))
            self._history = stack.enter_context(closing(HistoryWriter(path)))
            self._audit, self._alarm_log = (
                RotatingLog(path / n) for n in ("audit.log", "alarms.log")
            )
            for log in (self._audit, self._alarm_log):
                stack.callback(_close_quietly, log)
            self.close = stack.pop_all().close
        self._units: dict[Runner, SavedUnit] = {}
        self._journals: dict[TagTable, AlarmJournal] = {}
        self._published: deque[tuple[TagTable, Snapshot]] = deque(maxlen=_MOST_WAITING_SNAPSHOTS)
        self._taken: dict[Runner, Future[Any]] = {}
        self._failures: dict[str, str] = {}

    @contextmanager
    def keeping(self, runners: Sequence[Runner]) -> Iterator[None]:
        """Restore units that have been started. Their threads must end before this block does."""
        for runner in runners:
            self._restore(runner)
        stop = threading.Event()
        thread = threading.Thread(target=self._work, args=(stop,), name="storage")
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            self._attempt("history", self._record)
            for runner in runners:
                if not runner.failed:
                    self._attempt("state", partial(self._save, runner, self._take(runner)))

    def _restore(self, runner: Runner) -> None:
        table, name = runner.table, runner.table.unit_name
        saved = self._units[runner] = SavedUnit(runner.unit)
        try:
            text, writes, table.writes_taken = self._state.load(name)
            notes = [*(saved.load(text) if text else ()), *saved.replay(writes)]
            if text and notes:
                self._attempt("state", partial(self._state.keep_replaced, name, text))
        except OSError as error:
            raise InputError(f"{self.path}: {error}; start with --fresh to set it aside") from None
        if text:
            _log.info("%s: goes on from its saved state", name)
        for note in notes:
            _log.warning("%s: dropped from the saved state: %s", name, note)
        self._attempt("state", partial(self._save, runner, self._take(runner)))
        table.ledger = UnitLedger(name, self._state, self._audit)
        self._journals[table] = AlarmJournal(table, self._alarm_log)
        if self._config.history_keep:
            table.history = HistoryReader(self.path, name)
        table.listen(lambda: self._published.append((table, table.snapshot)))
        runner.publish()

    def _work(self, stop: threading.Event) -> None:
        runners = list(self._units)
        cycle = max(_LEAST_ROUNDS_PER_CHECKPOINT, -(-len(runners) // _MOST_CHECKPOINTS_PER_ROUND))
        rounds, alarmed = 0, False
        while not stop.wait(_ROUND_S):
            self._attempt("history", self._record)
            if rounds % _ROUNDS_PER_PRUNING == 0 or "history" in self._failures:
                self._attempt("pruning", self._prune)
            # A unit in a long scan hands over its state in a later round; nothing waits for it.
            for runner in runners[rounds % cycle :: cycle]:
                if runner not in self._taken:
                    self._taken[runner] = runner.ask(partial(self._take, runner))
            time.sleep(0.02)  # long enough for an idle unit to answer in this round
            for runner in [runner for runner, taken in self._taken.items() if taken.done()]:
                if not (taken := self._taken.pop(runner)).exception():
                    self._attempt("state", partial(self._save, runner, taken.result()))
            failing = bool(self._failures or self._audit.failed or self._alarm_log.failed)
            if failing != alarmed:
                alarmed = failing
                for runner in runners:
                    runner.ask(
                        partial(runner.unit.board.write, "status.storage_failed", float(failing))
                    )
            rounds += 1

    def _take(self, runner: Runner) -> tuple[int, Any]:
        return runner.table.writes_taken, self._units[runner].take()

    def _save(self, runner: Runner, taken: tuple[int, Any]) -> None:
        self._state.keep_checkpoint(
            runner.table.unit_name, taken[0], self._units[runner].dump(taken[1])
        )

    def _record(self) -> None:
        published = [self._published.popleft() for _ in range(len(self._published))]
        for table, snapshot in published:
            self._journals[table].follow(snapshot)
        if self._config.history_keep:
            self._history.add(published)

    def _prune(self) -> None:
        if keep_s := min(self._config.history_keep, _LONGEST_RETENTION_S):
            before = datetime.now(UTC) - timedelta(seconds=keep_s)
            self._history.prune(before, 1e6 * self._config.history_mb)

    def _attempt(self, what: str, work: Callable[[], None]) -> None:
        """Do `work`, and log only when it starts or stops failing."""
        try:
            work()
        except OSError as error:
            if what not in self._failures:
                _log.error(
                    "%s: %s failed (%s); free some space on that disk", self.path, what, error
                )
            self._failures[what] = str(error)
        else:
            if self._failures.pop(what, None):
                _log.info("%s: %s works again", self.path, what)


def _lock(folder: Path) -> sqlite3.Connection:
    """Hold the folder through SQLite's lock, which is portable and ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0.5)
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"{folder} is in use by another server; stop it, or name another"
            ) from None
        raise InputError(
            f"{folder} cannot be a state folder ({error}); name one to write in"
        ) from None
    return lock


def _close_quietly(log: RotatingLog) -> None:
    with suppress(OSError):  # a full disk, which has been reported
        log.close()
