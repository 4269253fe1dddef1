"""One try at some requests on one connection, as bytes out and bytes in."""

from __future__ import annotations

import json
import os
import ssl
from collections.abc import Mapping
from typing import Any, NamedTuple

from kindred._credentials import explain_handshake
from kindred._errors import INTERNAL, NOT_ALLOWED, PAST_LIMIT, TIMED_OUT, UNAVAILABLE
from kindred._requests import Request
from kindred._route import Address, Route

# The node's own timeout says more than ours, so it gets the time to arrive.
REPLY_ALLOWANCE_SECONDS = 1.0
# What may be unanswered at once, and so may be left uncertain by a lost connection.
WINDOW_REQUESTS = 256
WINDOW_BYTES = 1 << 20
MAX_REPLY_BYTES = 1 << 30

_TLS_ENDINGS = (ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError)


class Failure(NamedTuple):
    code: int
    text: str


def _explain(fault: BaseException) -> str:
    if isinstance(fault, ssl.SSLError):  # Its errno is not the system's.
        return "closed" if isinstance(fault, _TLS_ENDINGS) else f"TLS failed: {fault.reason}"
    if isinstance(fault, OSError) and fault.errno and fault.errno > 0:
        return os.strerror(fault.errno)
    return str(fault) or "timed out"


class Attempt:
    """A connection sends what `take_output` gives, and reports what happens until `finished`.

    It must go on receiving while it sends: a node whose replies are not taken stops reading.
    """

    def __init__(
        self, address: Address, requests: Mapping[int, Request[Any]], route: Route
    ) -> None:
        self.address = address
        self.route = route
        self._requests = list(requests.items())  # With their `msg_id`.
        wait = max(request.wait for request in requests.values())
        self.max_silence = wait + route.timeout + REPLY_ALLOWANCE_SECONDS

        self.sent = 0  # How many requests may have reached the node.
        self.answers: list[Any] = []  # A result or a Failure for each of the first requests.
        self.failure: Failure | None = None  # What stands for the missing answers.
        self.is_tls_fault = False  # Then trying this node again would not help.
        self._window_bytes = 0
        self._input = bytearray()

    @property
    def finished(self) -> bool:
        return self.failure is not None or len(self.answers) == len(self._requests)

    @property
    def left_connection_clean(self) -> bool:
        return self.finished and self.failure is None and not self._input

    def greeting(self) -> Attempt | None:
        """What a new connection carries first, so that a wrong token leaves no write in doubt."""
        request = self.route.greeting
        return Attempt(self.address, {0: request}, self.route) if request else None

    def on_greeted(self, greeting: Attempt) -> None:
        self.failure = greeting.failure or greeting.answers[0]

    def take_output(self) -> bytes:
        lines = []
        end = min(len(self._requests), len(self.answers) + WINDOW_REQUESTS)
        while self.sent < end and self._window_bytes < WINDOW_BYTES and not self.finished:
            msg_id, request = self._requests[self.sent]
            lines.append(request.line(msg_id, self.route.timeout))
            self._window_bytes += len(request.encoded)
            self.sent += 1
        return b"".join(lines)

    def on_received(self, data: bytes) -> None:
        searched = len(self._input)
        self._input += data
        while not self.finished and (end := self._input.find(b"\n", searched)) >= 0:
            self._on_line(self._input[:end])
            del self._input[: end + 1]
            searched = 0
        if bytes(self._input[:1]) not in (b"", b"{") or len(self._input) > MAX_REPLY_BYTES:
            self._on_stranger()

    def on_unreachable(self, fault: BaseException) -> None:
        tls_fault = explain_handshake(fault)
        self.is_tls_fault = tls_fault is not None
        self.fail(UNAVAILABLE, f"cannot connect ({tls_fault or _explain(fault)})")

    def on_lost(self, fault: BaseException | None) -> None:
        self.fail(INTERNAL, f"connection lost ({_explain(fault) if fault else 'closed'})")

    def on_silence(self) -> None:
        self.fail(TIMED_OUT, f"no reply in {self.max_silence:g} s")

    def fail(self, code: int, text: str) -> None:
        if not self.finished:
            self.failure = Failure(code, text)

    def _on_stranger(self) -> None:
        self.fail(INTERNAL, "the reply is not Kindred's; is this a node's client port?")

    def _on_line(self, line: bytearray) -> None:
        msg_id, request = self._requests[len(self.answers)]
        try:
            self._on_reply(json.loads(line), msg_id, request)
        except (json.JSONDecodeError, UnicodeError, LookupError, TypeError, RecursionError):
            self._on_stranger()
        except ValueError as fault:  # Python refuses integers of thousands of digits.
            self.answers.append(Failure(PAST_LIMIT, f"Python cannot read the reply: {fault}"))
        self._window_bytes -= len(request.encoded)

    def _on_reply(self, reply: Any, msg_id: int, request: Request[Any]) -> None:
        if reply["type"] == f"{request.kind}_ok" and reply["in_reply_to"] == msg_id:
            self.answers.append(request.parse(reply))
        elif reply["type"] != "error" or not isinstance(reply["code"], int):
            self._on_stranger()
        elif reply["code"] in (UNAVAILABLE, NOT_ALLOWED) and "in_reply_to" not in reply:
            # The node turns the connection away, and runs nothing more from it.
            self.fail(reply["code"], str(reply["text"]))
        elif reply["code"] == NOT_ALLOWED and not self.route.greeting:
            # The node wants a token, so it will run nothing that follows, and may hang up.
            self.fail(NOT_ALLOWED, str(reply["text"]))
        else:
            self.answers.append(Failure(reply["code"], str(reply["text"])))
