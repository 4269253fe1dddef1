"""What an operator's tasks cost: a join under load, and backup, restore and import."""

import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from comparison.client import Client
from comparison.context import MB, BenchError, Context
from comparison.load import Load, fill, run_load
from comparison.process import LOOPBACK, Process
from comparison.results import Figure, Result
from comparison.servers import Kindred, joining_node, kindred_cluster, kindred_node
from comparison.speed import DEEP, KEYS

COMMAND_TIMEOUT = 600


def await_member_count(node: Kindred, count: int) -> None:
    node.wait_for(lambda c: len(c.kindred("status")["members"]) == count, "to see the new member")


def has_settled(nodes: list[Kindred]) -> bool:
    for node in nodes:
        with Client(node.port) as client:
            if not client.kindred("status")["settled"]:
                return False
    return True


def join(context: Context) -> Iterator[Result]:
    keys = context.keys(1_000_000)
    quiet_seconds = max(3, 2 * context.seconds)
    load_seconds = quiet_seconds * (4 + 8 * context.scale)
    work = {"keys": min(keys, KEYS), "no_fill": True, "pipeline": DEEP}
    with kindred_cluster(context) as nodes:
        fill(context, nodes, keys, w="all")
        with Load(context, nodes, context.both_cores, load_seconds, **work) as load:
            time.sleep(quiet_seconds)
            began = time.monotonic()
            with joining_node(context, "n4", nodes[0]) as joiner:
                await_member_count(joiner, len(nodes) + 1)
                ended = math.inf
                while load.is_running:
                    if ended == math.inf and has_settled([joiner, *nodes]):
                        ended = time.monotonic()
                    time.sleep(0.05)
                report = load.report()
                load_began = time.monotonic() - report["seconds"]
                if ended == math.inf:
                    raise BenchError("the load ended before the join did; raise --seconds")
                with Client(joiner.port) as client:
                    moved = client.kindred("status")["keys"]

    first = math.floor(began - load_began)
    if first < 1:
        raise BenchError("the load had not run for a second when the join began; raise --seconds")
    before = mean(report["per_second"][:first])
    last = math.ceil(ended - load_began)
    during, after = report["per_second"][first:last], report["per_second"][last:]
    afterwards = f", {mean(after):,.0f}/s afterwards" if after else ""
    yield Figure(
        f"throughput kept while a fourth node joins, {keys:,} keys",
        100 * mean(during) / before,
        "%",
        at_least=50,
        detail=f"{before:,.0f}/s before, {mean(during):,.0f}/s during, {min(during):,.0f}/s in the "
        f"slowest second{afterwards}; {moved:,} keys moved in {ended - began:.1f} s; no errors",
    )


def time_command(
    context: Context, node: Kindred, verb: str, file: Path, keys: int, beside: str, rate: float
) -> Figure:
    command = [context.kindred, verb, file, "--json", "--server", f"{LOOPBACK}:{node.port}"]
    start = time.monotonic()
    with Process(command, context.load_core) as process:
        peak = process.wait_watching_memory(COMMAND_TIMEOUT)
        own_rate = keys / (time.monotonic() - start)
        counts = json.loads(process.output())
    if counts["keys" if verb == "backup" else "added"] != keys:
        raise BenchError(f"{verb} of {keys:,} keys reports {counts}")
    return Figure(
        f"`kindred {verb}` of {keys:,} keys, against pipelined {beside}",
        100 * own_rate / rate,
        "%",
        at_least=50,
        detail=f"{own_rate:,.0f}/s against {rate:,.0f}/s; "
        f"the command's peak resident memory is {peak / MB:.0f} MB",
    )


def write_import_file(backup_file: Path, path: Path) -> None:
    with backup_file.open() as versions, path.open("w") as lines:
        for version in versions:
            if version.startswith('{"key":'):
                lines.write(version[: version.rindex(',"vc":')] + "}\n")


def backup(context: Context) -> Iterator[Result]:
    keys = context.keys(1_000_000)
    with context.fresh_directory() as folder:
        files = {"restore": folder / "backup.jsonl", "import": folder / "import.jsonl"}
        with kindred_node(context) as node:
            writes = fill(context, [node], keys)["throughput"]
            reads = run_load(
                context, [node], context.seconds, keys=keys, no_fill=True, reads=100, pipeline=DEEP
            )["throughput"]
            yield time_command(context, node, "backup", files["restore"], keys, "reads", reads)
        write_import_file(files["restore"], files["import"])
        for verb, file in files.items():
            with kindred_node(context) as node:
                yield time_command(context, node, verb, file, keys, "writes", writes)
