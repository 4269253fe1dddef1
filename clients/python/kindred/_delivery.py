"""The retry rules: which node to try next, when to give up, and what may have been written."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from kindred._attempt import Attempt
from kindred._errors import (
    MALFORMED,
    NOT_ALLOWED,
    PASSING_CODES,
    UNCERTAIN_CODES,
    KindredError,
    MaybeWrittenError,
    refusal,
)
from kindred._exchange import Failure
from kindred._requests import Effect, Request
from kindred._route import Address, Route

FIRST_PAUSE_SECONDS = 0.05
MAX_PAUSE_SECONDS = 1.0

# The application's own generator may be seeded, and is not ours to advance.
_JITTER = random.SystemRandom()


@dataclass
class _Entry:
    request: Request[Any]
    uncertain: bool = False  # No later refusal takes back an attempt that may have happened.
    code: int = 0
    causes: dict[Address, str] = field(default_factory=dict)

    def note(self, address: Address, failure: Failure, was_sent: bool) -> None:
        self.code, self.causes[address] = failure
        is_write = self.request.effect is not Effect.NONE
        self.uncertain |= is_write and was_sent and failure.code in UNCERTAIN_CODES

    @property
    def may_be_retried(self) -> bool:
        is_spent = self.uncertain and self.request.effect is Effect.ONCE
        return self.code in PASSING_CODES and not is_spent

    def error(self) -> KindredError:
        causes = "; ".join(f"{address}: {cause}" for address, cause in self.causes.items())
        if not self.uncertain:
            return refusal(causes, self.code)
        text = f"the write may have happened; {causes}"
        return MaybeWrittenError(text, self.code, self.request.write_id)


class Delivery:
    """Until `finished`, a client carries out the attempt from `begin`, and pauses as `end` says.

    Then `results` has a result or a KindredError for each request.
    """

    def __init__(self, route: Route, requests: Sequence[Request[Any]]) -> None:
        self.results: list[Any] = [None] * len(requests)
        # A watch may wait for ever, so it must not take a turn from the other calls.
        self.waits = any(request.wait for request in requests)
        self._route = route
        self._pending = {place: _Entry(request) for place, request in enumerate(requests)}
        self._tried: set[Address] = set()  # In this round.
        self._tls_faults: dict[Address, bool] = {}  # Whether that was the last outcome there.
        self._pause = FIRST_PAUSE_SECONDS
        self._deadline: float | None = None

    @property
    def finished(self) -> bool:
        return not self._pending

    def begin(self) -> Attempt:
        requests = {place: entry.request for place, entry in self._pending.items()}
        attempt = Attempt(self._route.choose(self._tried), requests, self._route)
        if self._route.closed:
            attempt.fail(MALFORMED, "the client is closed")
        return attempt

    def end(self, attempt: Attempt, now: float) -> float:
        """Returns the seconds to pause before the next attempt."""
        pending_before = len(self._pending)
        self._judge_tls(attempt)
        self._take_answers(attempt)
        # The time for retries begins at the first failure, and again whenever a batch gets on.
        if self._deadline is None or len(self._pending) < pending_before:
            self._deadline = now + self._route.retry_for
        if self.finished:
            return 0
        self._tried.add(attempt.address)
        if len(self._tried) < len(self._route.addresses):
            return 0
        if now >= self._deadline:
            for place in list(self._pending):
                self.results[place] = self._pending.pop(place).error()
            return 0
        self._tried.clear()
        pause = self._pause * _JITTER.uniform(0.5, 1)
        self._pause = min(2 * self._pause, MAX_PAUSE_SECONDS)
        return min(pause, self._deadline - now)

    def _judge_tls(self, attempt: Attempt) -> None:
        """One node's bad certificate makes it unavailable. Waiting does not mend those of all."""
        self._tls_faults[attempt.address] = attempt.is_tls_fault
        if attempt.failure and all(map(self._tls_faults.get, self._route.addresses)):
            attempt.failure = attempt.failure._replace(code=NOT_ALLOWED)

    def _take_answers(self, attempt: Attempt) -> None:
        node_failed = False
        for turn, (place, entry) in enumerate(list(self._pending.items())):
            answer = attempt.answers[turn] if turn < len(attempt.answers) else attempt.failure
            if isinstance(answer, Failure):
                entry.note(attempt.address, answer, was_sent=turn < attempt.sent)
                node_failed |= answer.code in PASSING_CODES
                if entry.may_be_retried:
                    continue
                answer = entry.error()
            self.results[place] = answer
            del self._pending[place]
        if node_failed:
            self._route.move_on_from(attempt.address)
