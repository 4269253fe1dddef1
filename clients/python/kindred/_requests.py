"""Each request's bytes, and how to read its reply."""

from __future__ import annotations

import enum
import json
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

from kindred._durations import Duration, to_milliseconds, to_seconds
from kindred._errors import wrong_call
from kindred._results import Quorum, Read, Relation, Sibling, Stamp, Vector, Written

T = TypeVar("T")
Reply = dict[str, Any]


class Effect(enum.Enum):
    NONE = enum.auto()  # Changes no key.
    REPEATABLE = enum.auto()  # A write that is safe to send twice.
    ONCE = enum.auto()  # A write that is not sent again if it may have happened.


@dataclass(frozen=True)
class Request(Generic[T]):
    """Encoded once, so that a retry sends what the first attempt did."""

    kind: str
    encoded: bytes = field(repr=False)  # It may hold a token.
    parse: Callable[[Reply], T]
    effect: Effect = Effect.NONE
    write_id: str | None = None
    takes_timeout: bool = False
    wait: float = 0  # How long the node is asked to hold the reply back, in seconds.

    def line(self, msg_id: int, timeout: float) -> bytes:
        extra = b',"msg_id":%d' % msg_id
        if self.takes_timeout:
            extra += b',"timeout_ms":%d' % to_milliseconds(self.wait or timeout)
        return self.encoded[:-1] + extra + b"}\n"


def _as_json(unknown: object) -> object:
    if isinstance(unknown, Mapping):
        return dict(unknown)
    raise TypeError(f"JSON has no {type(unknown).__name__}")


_ENCODER = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_as_json
)


def _encode(kind: str, required: Mapping[str, Any], **options: object) -> bytes:
    given = {name: each for name, each in options.items() if each is not None and each is not False}
    try:
        return _ENCODER.encode({"type": kind, **required, **given}).encode()
    except (TypeError, ValueError, RecursionError) as fault:
        raise wrong_call(f"{kind} cannot be sent as JSON: {fault}") from None


def _parse_stamp(reply: Reply) -> Stamp:
    return Stamp(reply["pt"], reply["lc"])


def _parse_read(key: str, reply: Reply) -> Read:
    siblings = [
        Sibling(each["value"], each["vc"], _parse_stamp(each["hlc"])) for each in reply["values"]
    ]
    return Read(key, siblings, reply["context"])


def _parse_written(reply: Reply) -> Written:
    return Written(reply["key"], reply["vc"], reply["siblings"])


def get(
    key: str,
    *,
    r: Quorum | None,
    resolve: Literal["lww"] | None,
    at_least: Vector | None,
    local: bool,
) -> Request[Read]:
    encoded = _encode("vc_read", {"key": key}, r=r, resolve=resolve, at_least=at_least, local=local)
    return Request("vc_read", encoded, lambda reply: _parse_read(key, reply), takes_timeout=True)


def _write(
    kind: str, required: Mapping[str, Any], overwrite: bool, write_id: str | None, **options: object
) -> Request[Written]:
    encoded = _encode(kind, required, overwrite=overwrite, write_id=write_id, **options)
    # An overwrite has no context to keep, so a repeat could erase a write made after the first.
    effect = Effect.ONCE if overwrite else Effect.REPEATABLE
    return Request(kind, encoded, _parse_written, effect, write_id, takes_timeout=True)


def put(
    key: str,
    value: Any,
    context: Vector | None,
    *,
    w: Quorum | None,
    ttl: Duration | None,
    overwrite: bool,
    if_unchanged: bool,
    write_id: str | None,
) -> Request[Written]:
    return _write(
        "vc_write",
        {"key": key, "value": value},
        overwrite,
        secrets.token_hex(16) if write_id is None else write_id,
        context=context,
        w=w,
        ttl_ms=None if ttl is None else to_milliseconds(to_seconds("ttl", ttl)),
        if_unchanged=if_unchanged,
    )


def delete(
    key: str, context: Vector | None, *, w: Quorum | None, overwrite: bool, if_unchanged: bool
) -> Request[Written]:
    if context is None and not overwrite:
        raise wrong_call("delete needs the context of a read, or overwrite=True")
    return _write(
        "vc_delete", {"key": key}, overwrite, None, context=context, w=w, if_unchanged=if_unchanged
    )


def scan(
    prefix: str, after: str | None, limit: int | None, conflicts_only: bool, r: Quorum | None
) -> Request[tuple[list[Read], str | None]]:
    """Gives a page, and where the next one starts."""

    def parse(reply: Reply) -> tuple[list[Read], str | None]:
        return [_parse_read(item["key"], item) for item in reply["items"]], reply["next"]

    encoded = _encode(
        "vc_scan", {"prefix": prefix}, after=after, limit=limit, conflicts_only=conflicts_only, r=r
    )
    return Request("vc_scan", encoded, parse, takes_timeout=True)


def watch(key: str, context: Vector | None, wait: float) -> Request[tuple[Read, bool]]:
    """Gives the key's state, and whether it has changed."""

    def parse(reply: Reply) -> tuple[Read, bool]:
        return _parse_read(key, reply), reply["changed"]

    encoded = _encode("vc_watch", {"key": key}, context=context)
    return Request("vc_watch", encoded, parse, takes_timeout=True, wait=wait)


def _plain(kind: str, parse: Callable[[Reply], T], **required: object) -> Request[T]:
    return Request(kind, _encode(kind, required), parse)


def vector_clock(kind: str, **required: object) -> Request[Vector]:
    return _plain(kind, lambda reply: dict(reply["vector"]), **required)


def hybrid_clock(kind: str, **required: object) -> Request[Stamp]:
    return _plain(kind, _parse_stamp, **required)


def hlc_receive(stamp: tuple[int, int]) -> Request[Stamp]:
    pt, lc = stamp
    return hybrid_clock("hlc_receive", remote_pt=pt, remote_lc=lc)


def compare(a: Vector, b: Vector) -> Request[Relation]:
    return _plain("compare", lambda reply: Relation(reply["relation"]), vc_a=a, vc_b=b)


def auth(token: str) -> Request[None]:
    return Request("auth", _encode("auth", {"token": token}), lambda _: None)


def ping() -> Request[None]:
    return _plain("ping", lambda reply: None)


def status() -> Request[dict[str, Any]]:
    def parse(reply: Reply) -> dict[str, Any]:
        return {name: each for name, each in reply.items() if name not in ("type", "in_reply_to")}

    return _plain("status", parse)
