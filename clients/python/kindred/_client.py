"""The blocking client."""

from __future__ import annotations

import contextlib
import ssl
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal, TypeVar, cast

from kindred import _requests
from kindred._batch import Batch
from kindred._connection import BlockingConnection, carry
from kindred._credentials import File, greeting, tls_context
from kindred._delivery import Delivery
from kindred._durations import Duration
from kindred._errors import KindredError
from kindred._forks import PerProcess
from kindred._pool import MAX_CALLS, Pool
from kindred._requests import Request
from kindred._results import Merge, Quorum, Read, Relation, Stamp, Updated, Vector, Written
from kindred._route import Route
from kindred._steps import Scan, Update, Watch
from kindred._watches import Watches

T = TypeVar("T")


class _Carriers:
    """All of a client that a forked child must not share with its parent."""

    def __init__(self) -> None:
        self.pool: Pool[BlockingConnection] = Pool()
        self.watches = Watches(self.pool)
        self.turns = threading.Semaphore(MAX_CALLS)


class Client:
    """A client of one node or cluster. It connects when first used, and threads may share it.

    `servers` is HOST:PORT addresses, as a list or joined by commas; by default $KINDRED_SERVER,
    or else 127.0.0.1:7480. Each attempt gets `timeout`. A call tries every address, and goes round
    again until `retry_for` has passed since its first failure.

    `token` and `tls_ca` default to $KINDRED_TOKEN and $KINDRED_TLS_CA. A CA file turns TLS on. So
    does `tls=True`, which without one trusts the system's authorities, and so does an SSLContext.
    """

    def __init__(
        self,
        servers: str | Iterable[str] | None = None,
        *,
        timeout: Duration = 5,
        retry_for: Duration = 15,
        token: str | None = None,
        tls_ca: File | None = None,
        tls: bool | ssl.SSLContext | None = None,
    ) -> None:
        self._route = Route(servers, timeout, retry_for, tls_context(tls, tls_ca), greeting(token))
        self._carriers = PerProcess(_Carriers)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the connections. Calls under way, and later ones, fail."""
        self._route.closed = True
        self._carriers.get().pool.close()

    def update(
        self,
        key: str,
        change: Callable[[Any], Any],
        *,
        merge: Merge | None = None,
        default: Any = None,
        r: Quorum | None = None,
        w: Quorum | None = None,
        ttl: Duration | None = None,
        if_unchanged: bool = False,
    ) -> Updated:
        """Reads the key, and replaces what it read with `change(current)`, called exactly once.

        `current` is the one value, `merge(values)` if there are several, or `default` if there is
        none. Several values and no `merge` raise SiblingsError.
        """
        update = Update(self.get(key, r=r), merge, default)
        value = change(update.current())
        return self._call(update.write(value, w, ttl, if_unchanged))

    def get(
        self,
        key: str,
        *,
        r: Quorum | None = None,
        resolve: Literal["lww"] | None = None,
        at_least: Vector | None = None,
        local: bool = False,
    ) -> Read:
        """Reads all of the key's values, which for a missing key is none."""
        return self._call(_requests.get(key, r=r, resolve=resolve, at_least=at_least, local=local))

    def put(
        self,
        key: str,
        value: Any,
        context: Vector | None = None,
        *,
        w: Quorum | None = None,
        ttl: Duration | None = None,
        overwrite: bool = False,
        if_unchanged: bool = False,
        write_id: str | None = None,
    ) -> Written:
        """Replaces the values that `context` covers. With none, it adds a sibling to any others."""
        return self._call(
            _requests.put(
                key,
                value,
                context,
                w=w,
                ttl=ttl,
                overwrite=overwrite,
                if_unchanged=if_unchanged,
                write_id=write_id,
            )
        )

    def delete(
        self,
        key: str,
        context: Vector | None = None,
        *,
        w: Quorum | None = None,
        overwrite: bool = False,
        if_unchanged: bool = False,
    ) -> Written:
        """Deletes the values that `context` covers, or with `overwrite` all that a read finds."""
        return self._call(
            _requests.delete(key, context, w=w, overwrite=overwrite, if_unchanged=if_unchanged)
        )

    def scan(
        self,
        prefix: str = "",
        *,
        after: str | None = None,
        page_size: int | None = None,
        conflicts_only: bool = False,
        r: Quorum | None = None,
    ) -> Iterator[Read]:
        """Yields the keys that start with `prefix`, in byte order, fetching a page at a time."""
        scan = Scan(prefix, after, page_size, conflicts_only, r)
        while not scan.finished:
            yield from scan.advance(self._call(scan.request()))

    def watch(self, key: str, context: Vector | None = None) -> Iterator[Read]:
        """Yields the key's state whenever it has changed since `context` or the last yield."""
        watch = Watch(key, context)
        while True:
            yield from watch.advance(self._call(watch.request()))

    def run(self, batch: Batch) -> list[Read | Written | KindredError]:
        """Pipelines the batch. Returns each entry's result or error, in order, and raises none."""
        return self._deliver(batch._requests)

    def vc_tick(self) -> Vector:
        """Advances the node's vector clock."""
        return self._call(_requests.vector_clock("vc_tick"))

    def vc_receive(self, vector: Vector) -> Vector:
        """Advances the node's vector clock past `vector`."""
        return self._call(_requests.vector_clock("vc_receive", vector=vector))

    def vc_get(self) -> Vector:
        """Reads the node's vector clock."""
        return self._call(_requests.vector_clock("vc_get"))

    def compare(self, a: Vector, b: Vector) -> Relation:
        """Has a node compare two vectors."""
        return self._call(_requests.compare(a, b))

    def hlc_tick(self) -> Stamp:
        """Advances the node's hybrid logical clock."""
        return self._call(_requests.hybrid_clock("hlc_tick"))

    def hlc_receive(self, stamp: tuple[int, int]) -> Stamp:
        """Advances the node's hybrid logical clock past `stamp`."""
        return self._call(_requests.hlc_receive(stamp))

    def hlc_get(self) -> Stamp:
        """Reads the node's hybrid logical clock."""
        return self._call(_requests.hybrid_clock("hlc_get"))

    def ping(self) -> None:
        """Returns once a node has answered."""
        return self._call(_requests.ping())

    def status(self) -> dict[str, Any]:
        """The fields of a node's `status` reply."""
        return self._call(_requests.status())

    def _call(self, request: Request[T]) -> T:
        (result,) = self._deliver([request])
        if isinstance(result, KindredError):
            raise result
        return cast(T, result)

    def _deliver(self, requests: Sequence[Request[Any]]) -> list[Any]:
        delivery = Delivery(self._route, requests)
        while not delivery.finished:
            carriers = self._carriers.get()
            with contextlib.ExitStack() as turn:
                if not delivery.waits:
                    turn.enter_context(carriers.turns)
                attempt = delivery.begin()
                if not attempt.finished and delivery.waits:
                    carriers.watches.carry(attempt)
                elif not attempt.finished:
                    carry(attempt, carriers.pool)
                pause = delivery.end(attempt, time.monotonic())
            if pause:
                time.sleep(pause)
        return delivery.results
