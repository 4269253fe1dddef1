"""Requests that are sent together."""

from __future__ import annotations

from typing import Any, Literal

from kindred import _requests
from kindred._durations import Duration
from kindred._requests import Request
from kindred._results import Quorum, Vector


class Batch:
    """Collects calls for a client's `run`, which pipelines them. It is not a transaction.

    The methods take what the client's do, and return the batch. Values are encoded, and puts get
    their `write_id`, when they are added.
    """

    def __init__(self) -> None:
        self._requests: list[Request[Any]] = []

    def __len__(self) -> int:
        return len(self._requests)

    def get(
        self,
        key: str,
        *,
        r: Quorum | None = None,
        resolve: Literal["lww"] | None = None,
        at_least: Vector | None = None,
        local: bool = False,
    ) -> Batch:
        return self._add(_requests.get(key, r=r, resolve=resolve, at_least=at_least, local=local))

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
    ) -> Batch:
        return self._add(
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
    ) -> Batch:
        return self._add(
            _requests.delete(key, context, w=w, overwrite=overwrite, if_unchanged=if_unchanged)
        )

    def _add(self, request: Request[Any]) -> Batch:
        self._requests.append(request)
        return self
