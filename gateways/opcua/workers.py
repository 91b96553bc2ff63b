"""Threads for what blocks. Each kind has its own, so that none can hold up another."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

_THREADS = 4

_Result = TypeVar("_Result")
_Arguments = TypeVarTuple("_Arguments")


class _Pool(ThreadPoolExecutor):
    async def run(self, work: Callable[[*_Arguments], _Result], *arguments: *_Arguments) -> _Result:
        return await asyncio.get_running_loop().run_in_executor(self, work, *arguments)


class Workers:
    def __init__(self) -> None:
        self._pools = [
            _Pool(_THREADS, f"opcua-{kind}") for kind in ("write", "command", "history", "guard")
        ]
        self.writes, self.commands, self.history, self.guard = self._pools

    def close(self) -> None:
        """Drop what has not begun, and wait for the rest."""
        for pool in self._pools:
            pool.shutdown(cancel_futures=True)
