"""The blocking client's waiting watches. Each group of them has a thread, until none waits."""

from __future__ import annotations

import contextlib
import threading

from kindred._attempt import Attempt
from kindred._connection import BlockingConnection, carry
from kindred._pool import Pool
from kindred._sockets import Doorbell
from kindred._watch_group import Seat, WatchGroup, may_share


class Watches:
    def __init__(self, pool: Pool[BlockingConnection]) -> None:
        self._pool = pool
        self._lock = threading.RLock()
        self._groups: list[WatchGroup] = []

    def carry(self, attempt: Attempt) -> None:
        finished = threading.Event()
        seat = Seat(attempt, finished.set)
        group = self._place(seat) if may_share(attempt) else None
        if group is None:
            carry(attempt, self._pool)
            return
        try:
            finished.wait()
        finally:
            group.leave(seat)

    def _place(self, seat: Seat) -> WatchGroup | None:
        with self._lock:
            for group in self._groups:
                if group.address == seat.attempt.address and group.join(seat):
                    return group
            # Descriptors or threads may have run out, and some releases of Python 3.12 start no
            # thread once the main one has ended. The watch then goes by itself.
            with contextlib.suppress(OSError, RuntimeError):
                return self._start_group(seat)
            return None

    def _start_group(self, first: Seat) -> WatchGroup:
        doorbell = Doorbell()
        group = WatchGroup(first, self._lock, doorbell.ring)
        carrier = threading.Thread(
            target=self._carry_group, args=[group, doorbell], name="kindred-watches", daemon=True
        )
        try:
            carrier.start()
        except RuntimeError:
            doorbell.close()
            raise
        self._groups.append(group)
        return group

    def _carry_group(self, group: WatchGroup, doorbell: Doorbell) -> None:
        try:
            carry(group, self._pool, doorbell)
            while not group.settle():
                carry(group, self._pool, doorbell)
        finally:
            group.end()
            doorbell.close()
            with self._lock:
                self._groups = [each for each in self._groups if each is not group]
