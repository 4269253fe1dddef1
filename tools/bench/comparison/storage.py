"""What data at rest costs: room on the disk, reads of cold keys, and scrubbing."""

import json
import random
import time
from collections.abc import Iterator
from statistics import median

from comparison.context import MB, Context, Json
from comparison.growth import MEMORY_LIMIT_MB
from comparison.load import fill, run_load
from comparison.process import LOOPBACK, Process, wait_until
from comparison.results import Figure, Result
from comparison.servers import kindred_node
from comparison.speed import DEEP, KEYS

COLD_KEYS = 50_000_000
COLD_READS = 500_000
SCRUBBED_KEYS = 2_000_000

NAMES = ["Ada", "Grace", "Alan", "Edsger", "Barbara", "Leslie", "Tony", "Frances", "Niklaus"]
CITIES = ["Lisbon", "Osaka", "Nairobi", "Toronto", "Lima", "Oslo", "Pune", "Perth"]


def customer(chance: random.Random) -> Json:
    """Its id and its numbers are random, and its words come from short lists."""
    name = chance.choice(NAMES)
    return {
        "id": f"{chance.getrandbits(128):032x}",
        "name": f"{name} {chance.choice(NAMES)}",
        "email": f"{name.lower()}{chance.randrange(10_000)}@example.com",
        "active": chance.random() < 0.9,
        "address": {
            "street": f"{chance.randrange(1000)} {chance.choice(CITIES)} Street",
            "city": chance.choice(CITIES),
            "zip": f"{chance.randrange(100_000):05}",
        },
        "created_ms": 1_700_000_000_000 + chance.randrange(10**11),
        "orders": [
            {"sku": f"SKU-{chance.randrange(100_000)}", "price": chance.randrange(10_000) / 100}
            for _ in range(chance.randrange(4))
        ],
    }


def documents(context: Context) -> Iterator[Result]:
    count, raw, chance = context.keys(1_000_000), 0, random.Random(1)
    with context.fresh_directory() as folder, kindred_node(context) as node:
        with (folder / "customers.jsonl").open("w") as file:
            for number in range(count):
                key = f"customer:{number}"
                value = json.dumps(customer(chance), separators=(",", ":"))
                raw += len(key) + len(value)
                file.write(f'{{"key":"{key}","value":{value}}}\n')
        command = [context.kindred, "import", file.name, f"--server={LOOPBACK}:{node.port}"]
        with Process(command, context.load_core) as process:
            process.wait_watching_memory(timeout=600)
        node.stop()
        yield Figure(
            f"disk space of {count:,} JSON documents, against their keys and values",
            100 * node.disk_bytes() / raw,
            "%",
            at_most=100,
            detail=f"{node.disk_bytes() / MB:,.0f} MB against {raw / MB:,.0f} MB",
        )


def cold_reads(context: Context) -> Iterator[Result]:
    keys = context.keys(COLD_KEYS)
    with kindred_node(context) as node:
        fill(context, [node], keys)
        peak = node.process.peak_resident_bytes()
        node.stop()
        node.restart("--scrub-interval=off")
        node.wait_until_settled()

        # A compaction would count as reads.
        def is_at_rest() -> bool:
            before = node.process.bytes_read()
            time.sleep(2)
            return node.process.bytes_read() == before

        wait_until(is_at_rest, "the end of the compactions", timeout=900)
        before = node.process.bytes_read()
        reads = context.keys(COLD_READS)
        report = run_load(context, [node], 600, keys=keys, no_fill=True, reads=100, requests=reads)
        each = (node.process.bytes_read() - before) / report["reads"]["count"]
        peak = max(peak, node.process.peak_resident_bytes())
    detail = f"the mean of the first {reads:,} reads after a start"
    yield Figure(f"bytes read for a cold key among {keys:,}", each, "B", 16_000, detail=detail)
    what = f"peak resident memory, writing and reading {keys:,} keys"
    yield Figure(what, peak / MB, "MB", at_most=MEMORY_LIMIT_MB)


def scrubbing(context: Context) -> Iterator[Result]:
    keys = context.keys(SCRUBBED_KEYS)
    rates: dict[str, list[float]] = {"1ms": [], "off": []}
    with kindred_node(context) as node:
        fill(context, [node], keys)
        for run in range(context.runs):
            for interval in sorted(rates, reverse=run % 2 == 1):
                node.stop()
                node.restart(f"--scrub-interval={interval}")
                node.wait_until_settled()
                report = run_load(context, [node], 3 * context.seconds, keys=KEYS, pipeline=DEEP)
                rates[interval].append(report["throughput"])
    scrubbed, plain = (median(each) for each in rates.values())
    yield Figure(
        f"throughput kept while {keys:,} keys are scrubbed without a rest",
        100 * scrubbed / plain,
        "%",
        at_least=90,
        detail=f"{scrubbed:,.0f}/s against {plain:,.0f}/s",
    )
