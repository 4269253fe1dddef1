"""When to dial which of a host name's addresses, so that a silent one holds up no other.

These are the "happy eyeballs" of RFC 8305. A dial has won only once TLS is set up too.
"""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from kindred._credentials import explain_handshake

HEAD_START_SECONDS = 0.25


class Target(NamedTuple):
    """One of the addresses that a host resolves to."""

    family: int
    socket_address: Any


def _in_dialling_order(resolved: Iterable[Any], suspects: Sequence[Target]) -> list[Target]:
    families: dict[int, list[Target]] = {}
    for family, _, _, _, socket_address in resolved:
        families.setdefault(family, []).append(Target(family, socket_address))
    # The families take turns, since it is often a whole one that does not work.
    targets = [each for turn in itertools.zip_longest(*families.values()) for each in turn if each]
    return sorted(targets, key=lambda each: suspects.index(each) if each in suspects else -1)


class Race:
    """Until a dial succeeds, a client starts the one that is `due`, and waits for `pause`.

    `resolved` is what getaddrinfo gave. The `suspects` among them go last, in their own order.
    """

    def __init__(self, resolved: Iterable[Any], suspects: Sequence[Target], seconds: float) -> None:
        self._waiting = deque(_in_dialling_order(resolved, suspects))
        # However short the time is, each address gets its chance.
        self._head_start = min(HEAD_START_SECONDS, seconds / max(1, len(self._waiting)))
        self._next_start = time.monotonic()
        self._deadline = self._next_start + seconds
        self._under_way = 0
        self._fault: OSError | None = None

    def due(self) -> Target | None:
        """Raises OSError once the race is lost."""
        now = time.monotonic()
        if self._waiting and now >= self._next_start:
            self._next_start = now + self._head_start
            self._under_way += 1
            return self._waiting.popleft()
        if not self._waiting and not self._under_way:
            raise self._fault or OSError("the name has no address")
        if now >= self._deadline:
            raise self._tls_fault() or TimeoutError()
        return None

    def pause(self) -> float:
        """The seconds to wait for the dials under way."""
        if not self._under_way:
            return 0
        until = min(self._next_start, self._deadline) if self._waiting else self._deadline
        return max(0, until - time.monotonic())

    def on_failed(self, fault: OSError) -> None:
        self._under_way -= 1
        self._next_start = time.monotonic()
        self._fault = self._tls_fault() or fault

    def _tls_fault(self) -> OSError | None:
        """It says more than that another address refused, or was silent."""
        return self._fault if self._fault and explain_handshake(self._fault) else None
