"""Carries attempts over an asyncio transport."""

from __future__ import annotations

import asyncio
import ssl
from typing import cast

from kindred._attempt import Attempt
from kindred._pool import Pool, wait_until_ready
from kindred._route import Address


class AsyncConnection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, address: Address) -> None:
        self.address = address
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


async def _connect(address: Address, timeout: float, tls: ssl.SSLContext | None) -> AsyncConnection:
    connection = AsyncConnection(address)
    loop = asyncio.get_running_loop()
    name = address.certified_name if tls else None
    connecting = loop.create_task(
        loop.create_connection(lambda: connection, *address, ssl=tls, server_hostname=name)
    )
    try:
        # Not wait_for, which before Python 3.12 can swallow a cancellation.
        await asyncio.wait([connecting], timeout=timeout)
    except asyncio.CancelledError:
        if not connecting.cancel() and connecting.exception() is None:
            connection.close()
        raise
    if connecting.cancel():
        raise TimeoutError
    connecting.result()
    return connection


async def carry(attempt: Attempt, pool: Pool[AsyncConnection]) -> None:
    connection = pool.take(attempt.address)
    greeting = None if connection else attempt.greeting()
    if connection is None:
        try:
            connection = await _connect(attempt.address, attempt.timeout, attempt.tls)
        except (OSError, UnicodeError) as fault:  # The second is for a malformed host name.
            attempt.on_unreachable(fault)
            return
        pool.adopt(connection)
    try:
        if greeting:
            await connection.carry(greeting)
            attempt.on_greeted(greeting)
        await connection.carry(attempt)
    finally:
        pool.give_back(connection, reusable=attempt.left_connection_clean)
