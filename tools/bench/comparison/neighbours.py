"""How much one troublesome key slows the others."""

from collections.abc import Iterator
from statistics import median

from comparison.client import Client
from comparison.context import Context, key_name
from comparison.load import Load, fill, run_load
from comparison.results import Figure, Result
from comparison.servers import Kindred, kindred_node
from comparison.speed import DEEP, KEYS

SIBLINGS = 100
WRITERS = 50
ROUNDS = 3


def share_the_node(context: Context, node: Kindred, what: str, **trouble: object) -> Figure:
    """Runs reads of other keys and a troublesome load, each alone and then both at once.

    If each costs the other only its share of the node's time, then the parts of their lone rates
    that the two keep add up to the whole.
    """
    others = {"keys": KEYS, "no_fill": True, "reads": 100, "pipeline": DEEP}
    trouble = {"keys": 1, "no_fill": True, **trouble}
    seconds = context.seconds / 2
    shares = []
    for _ in range(min(context.runs, ROUNDS)):
        alone = [run_load(context, [node], seconds, None, **load) for load in (others, trouble)]
        with (
            Load(context, [node], None, seconds, **others) as first,
            Load(context, [node], None, seconds, **trouble) as second,
        ):
            together = [first.report(), second.report()]
        shares.append(
            [100 * b["throughput"] / a["throughput"] for a, b in zip(alone, together, strict=True)]
        )
    kept, taken = (median(column) for column in zip(*shares, strict=True))
    return Figure(
        f"work done beside {what}",
        kept + taken,
        "%",
        at_least=90,  # The whole, less the noise of four short runs.
        detail=f"other keys keep {kept:.0f}% of their lone rate, and that key {taken:.0f}% of its",
    )


def troublesome_keys(context: Context) -> Iterator[Result]:
    with kindred_node(context) as node:
        fill(context, [node], KEYS)

        fill(context, [node], 1, prefix="hot:")
        what = f"one key written by {WRITERS} connections"
        yield share_the_node(context, node, what, prefix="hot:", reads=0, writers_per_key=WRITERS)

        fill(context, [node], 1, prefix="siblings:")
        key = key_name(0, "siblings:")
        with Client(node.port) as client:
            value = client.kindred("vc_read", key=key)["values"][0]["value"]
            for _ in range(SIBLINGS - 1):
                client.kindred("vc_write", key=key, value=value)
        what = f"reads of a key with {SIBLINGS} siblings"
        yield share_the_node(context, node, what, prefix="siblings:", reads=100)
