"""One node's memory and disk as keys, values and connections grow."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

from comparison.client import Client
from comparison.context import LARGE_KEYS, MB, MIB, RECORD_BYTES, Context, key_name
from comparison.load import fill, run_load
from comparison.results import Figure, Result
from comparison.servers import Kindred, kindred_node
from comparison.speed import DEEP

# The default --cache-size, and what a node may take beyond it.
MEMORY_LIMIT_MB = 256 * MIB / MB + 256

IDLE_CONNECTIONS = 10_000


def disk_per_key(node: Kindred, keys: int) -> Figure:
    node.stop()
    each = node.disk_bytes() / keys
    overhead = f"{each - RECORD_BYTES:+.0f} B on the {RECORD_BYTES} B of a key and its value"
    return Figure(f"disk space per key, {keys:,} keys", each, "B", detail=overhead)


def many_keys(context: Context) -> Iterator[Result]:
    few, many = context.keys(1_000_000), context.keys(LARGE_KEYS)
    with kindred_node(context) as node:
        fill(context, [node], few)
        yield disk_per_key(node, few)

    with kindred_node(context, context.scratch / "large") as node:
        filled = fill(context, [node], many)
        peak = node.process.peak_resident_bytes()

        # Straight after the last write, when there is the most to recover.
        node.process.kill()
        start = time.monotonic()
        node.restart()
        node.wait_until_settled()
        last_key = key_name(many - 1)
        node.wait_for(lambda c: c.kindred("vc_read", key=last_key)["siblings"] == 1, "to serve")
        restart_seconds = time.monotonic() - start

        run_load(
            context, [node], context.seconds, keys=many, no_fill=True, reads=100, pipeline=DEEP
        )
        peak = max(peak, node.process.peak_resident_bytes())
        yield disk_per_key(node, many)
        context.large_store = node.directory

    yield Figure(
        f"peak resident memory, writing and reading {many:,} keys",
        peak / MB,
        "MB",
        at_most=MEMORY_LIMIT_MB,
        detail=f"written at {filled['throughput']:,.0f}/s",
    )
    yield Figure(f"serving again after kill -9, {many:,} keys", restart_seconds, "s", at_most=5)


def large_writes(context: Context) -> Iterator[Result]:
    # In flight, and in all, this is several times what the node may hold.
    value_bytes, keys = 1_000_000, max(100, round(2000 * context.scale))
    with kindred_node(context) as node:
        report = run_load(
            context,
            [node],
            2 * context.seconds,
            keys=keys,
            value_size=value_bytes,
            reads=0,
            pipeline=DEEP,
        )
        yield Figure(
            f"peak resident memory, 1 MB writes {DEEP} deep to {keys:,} keys",
            node.process.peak_resident_bytes() / MB,
            "MB",
            at_most=MEMORY_LIMIT_MB,
            detail=f"written at {report['throughput'] * value_bytes / MB:,.0f} MB/s",
        )


def idle_connections(context: Context) -> Iterator[Result]:
    with kindred_node(context) as node, ExitStack() as clients:
        time.sleep(1)
        idle = node.process.resident_bytes()
        yield Figure("resident memory of an idle, empty node", idle / MB, "MB")
        for _ in range(IDLE_CONNECTIONS):
            clients.enter_context(Client(node.port)).kindred("ping")
        yield Figure(
            f"resident memory added by {IDLE_CONNECTIONS:,} idle connections",
            (node.process.resident_bytes() - idle) / MB,
            "MB",
            at_most=150,
            detail="each has been answered once",
        )
