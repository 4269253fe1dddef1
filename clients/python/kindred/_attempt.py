"""One try at some requests on one connection, which answers them in order."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

from kindred._errors import TIMED_OUT
from kindred._exchange import REPLY_ALLOWANCE_SECONDS, Exchange
from kindred._requests import Request
from kindred._route import Address, Route

# What may be unanswered at once, and so may be left uncertain by a lost connection.
WINDOW_REQUESTS = 256
WINDOW_BYTES = 1 << 20


class Attempt(Exchange):
    def __init__(
        self, address: Address, requests: Mapping[int, Request[Any]], route: Route
    ) -> None:
        super().__init__(address, route)
        self.requests = list(requests.items())  # With their `msg_id`.
        wait = max(request.wait for request in requests.values())
        self._max_silence = wait + route.timeout + REPLY_ALLOWANCE_SECONDS

        self.sent = 0  # How many requests may have reached the node.
        self.answers: list[Any] = []  # A result or a Failure for each of the first requests.
        self._window_bytes = 0

    @property
    def finished(self) -> bool:
        return self.failure is not None or len(self.answers) == len(self.requests)

    def take_output(self) -> bytes:
        if not self.sent:
            self._heard_at = time.monotonic()
        lines = []
        end = min(len(self.requests), len(self.answers) + WINDOW_REQUESTS)
        while self.sent < end and self._window_bytes < WINDOW_BYTES and not self.finished:
            msg_id, request = self.requests[self.sent]
            lines.append(request.line(msg_id, self.route.timeout))
            self._window_bytes += len(request.encoded)
            self.sent += 1
        return b"".join(lines)

    def patience(self) -> float:
        return self._heard_at + self._max_silence - time.monotonic()

    def on_silence(self) -> None:
        self.fail(TIMED_OUT, f"no reply in {self._max_silence:g} s")

    def _awaiting(self, reply: Any) -> tuple[int, Request[Any]]:
        return self.requests[len(self.answers)]

    def _on_answer(self, msg_id: int, answer: Any) -> None:
        _, request = self.requests[len(self.answers)]
        self._window_bytes -= len(request.encoded)
        self.answers.append(answer)


class Greeting(Attempt):
    """What a new connection carries first, so that a wrong token leaves no write in doubt."""

    def __init__(self, request: Request[None], before: Exchange) -> None:
        super().__init__(before.address, {0: request}, before.route)
        self._before = before

    def pass_on_failure(self) -> None:
        self._before.failure = self._before.failure or self.failure or self.answers[0]
