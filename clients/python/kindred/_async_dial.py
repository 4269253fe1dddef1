"""Connects to a node, with asyncio."""

from __future__ import annotations

import asyncio
import socket
import ssl
import time
from collections.abc import Callable
from typing import Any, TypeVar

from kindred._race import Race, Target
from kindred._route import Address, Route
from kindred._sockets import new_socket

P = TypeVar("P", bound=asyncio.Protocol)


async def _resolve(address: Address, seconds: float) -> list[Any]:
    try:
        # An IP address need not queue for one of the loop's threads.
        return socket.getaddrinfo(*address, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        pass
    loop = asyncio.get_running_loop()
    resolving = loop.create_task(loop.getaddrinfo(*address, type=socket.SOCK_STREAM))
    try:
        # Not wait_for, which before Python 3.12 can swallow a cancellation.
        await asyncio.wait([resolving], timeout=seconds)
        if not resolving.done():
            raise TimeoutError
        return resolving.result()
    finally:
        resolving.cancel()


async def _dial_one(
    target: Target, tls: ssl.SSLContext | None, certified_name: str, protocol: P
) -> tuple[asyncio.Transport, P]:
    loop = asyncio.get_running_loop()
    plain = new_socket(target.family)
    try:
        await loop.sock_connect(plain, target.socket_address)
    except BaseException:
        plain.close()
        raise
    name = certified_name if tls else None
    return await loop.create_connection(lambda: protocol, sock=plain, ssl=tls, server_hostname=name)


def _hang_up(loser: asyncio.Task[tuple[asyncio.Transport, P]]) -> None:
    if not loser.cancelled() and loser.exception() is None:
        transport, _ = loser.result()
        transport.abort()


async def dial(address: Address, route: Route, protocol_for: Callable[[Target], P]) -> P:
    deadline = time.monotonic() + route.timeout
    resolved = await _resolve(address, route.timeout)
    race = Race(resolved, route.suspects, deadline - time.monotonic())
    dials: set[asyncio.Task[tuple[asyncio.Transport, P]]] = set()
    try:
        while True:
            if target := race.due():
                one = _dial_one(target, route.tls, address.certified_name, protocol_for(target))
                dials.add(asyncio.create_task(one))
            ended, _ = await asyncio.wait(
                dials, timeout=race.pause(), return_when=asyncio.FIRST_COMPLETED
            )
            for each in ended:
                dials.remove(each)
                try:
                    return each.result()[1]
                except OSError as fault:
                    race.on_failed(fault)
    finally:
        for loser in dials:
            loser.cancel()
            loser.add_done_callback(_hang_up)
