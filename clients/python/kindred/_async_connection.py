"""Carries attempts over an asyncio transport."""

from __future__ import annotations

import asyncio
import functools
from typing import cast

from kindred._async_dial import dial
from kindred._attempt import Attempt
from kindred._pool import Pool
from kindred._race import Target
from kindred._route import Address
from kindred._sockets import wait_until_ready


class AsyncConnection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, address: Address, target: Target) -> None:
        self.address = address
        self.target = target
        self._attempt: Attempt | None = None
        self._progressed = asyncio.Event()
        self._is_closed = False  # Before Python 3.11, a TLS transport does not always know.
        self._unasked = b""  # A node that turns us away may say so before we have sent anything.

    def is_quiet(self) -> bool:
        # The socket is asked too, because the loop may not have looked at it lately.
        return self._is_open() and not wait_until_ready(
            self._transport.get_extra_info("socket").fileno(), 0
        )

    def interrupt(self) -> None:
        self.close()

    def close(self) -> None:
        self._is_closed = True
        self._transport.abort()

    def _is_open(self) -> bool:
        return not self._is_closed and not self._transport.is_closing()

    async def carry(self, attempt: Attempt) -> None:
        def give_up() -> None:
            if not self._progressed.is_set():
                attempt.on_silence()
                self._progressed.set()

        if not self._is_open():
            attempt.on_received(self._unasked)
            attempt.on_lost(None)
        self._attempt = attempt
        try:
            while not attempt.finished:
                self._progressed.clear()
                self._transport.write(attempt.take_output())
                timer = asyncio.get_running_loop().call_later(attempt.max_silence, give_up)
                try:
                    await self._progressed.wait()
                finally:
                    timer.cancel()
        finally:
            self._attempt = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if self._attempt is None:
            self._unasked = data
            self.close()
            return
        self._attempt.on_received(data)
        self._progressed.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self._is_closed = True
        if self._attempt is not None:
            self._attempt.on_lost(exc)
            self._progressed.set()


async def carry(attempt: Attempt, pool: Pool[AsyncConnection]) -> None:
    connection = pool.take(attempt.address)
    greeting = None if connection else attempt.greeting()
    if connection is None:
        try:
            connection = await dial(
                attempt.address, attempt.route, functools.partial(AsyncConnection, attempt.address)
            )
        except (OSError, UnicodeError) as fault:  # The second is for a malformed host name.
            attempt.on_unreachable(fault)
            return
        pool.adopt(connection)
    with pool.lending(connection, attempt):
        if greeting:
            await connection.carry(greeting)
            attempt.on_greeted(greeting)
        await connection.carry(attempt)
