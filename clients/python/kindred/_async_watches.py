"""The asyncio client's waiting watches. Each group of them has a task, until none waits."""

from __future__ import annotations

import asyncio
import contextlib

from kindred._async_connection import AsyncConnection, carry
from kindred._attempt import Attempt
from kindred._pool import Pool
from kindred._watch_group import Seat, WatchGroup, may_share


class AsyncWatches:
    def __init__(self, pool: Pool[AsyncConnection]) -> None:
        self._pool = pool
        self._carriers: dict[WatchGroup, asyncio.Task[None]] = {}

    async def carry(self, attempt: Attempt) -> None:
        if not may_share(attempt):
            await carry(attempt, self._pool)
            return
        finished = asyncio.Event()
        seat = Seat(attempt, finished.set)
        group = self._place(seat)
        try:
            await finished.wait()
        finally:
            group.leave(seat)

    async def close(self) -> None:
        """Leaves no task behind, so that the loop may be closed next."""
        loop = asyncio.get_running_loop()
        carriers = [each for each in self._carriers.values() if each.get_loop() is loop]
        for carrier in carriers:
            carrier.cancel()
        if carriers:
            await asyncio.wait(carriers)

    def _place(self, seat: Seat) -> WatchGroup:
        for group in self._carriers:
            if group.address == seat.attempt.address and group.join(seat):
                return group
        return self._start_group(seat)

    def _start_group(self, first: Seat) -> WatchGroup:
        doorbell = asyncio.Event()
        group = WatchGroup(first, contextlib.nullcontext(), doorbell.set)
        self._carriers[group] = asyncio.create_task(self._carry_group(group, doorbell))
        # Not a `finally`: a task that is cancelled before its first step runs none of its code.
        self._carriers[group].add_done_callback(lambda _: self._end_group(group))
        return group

    async def _carry_group(self, group: WatchGroup, doorbell: asyncio.Event) -> None:
        await carry(group, self._pool, doorbell)
        while not group.settle():
            await carry(group, self._pool, doorbell)

    def _end_group(self, group: WatchGroup) -> None:
        group.end()
        del self._carriers[group]
