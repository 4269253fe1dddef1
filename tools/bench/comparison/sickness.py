"""What one sick member of five costs the clients of the others."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

from comparison.context import Context
from comparison.load import Load, fill, run_load
from comparison.process import LOOPBACK, free_ports
from comparison.results import Figure, Result
from comparison.servers import ClusterNode, kindred_cluster

KEYS = 10_000
RATE = 4000
SECONDS_TO_NOTICE = 10

# The files that tools/bench/failing_disk.cc looks for.
DISK_SWITCHES = {
    "failing every sync": "syncs-fail",
    "hanging": "syncs-hang",
    "syncing 100 times slower": "syncs-take-100-times",
}


def cut_all_links_but_one(nodes: list[ClusterNode]) -> None:
    """The last node and all others but the first get a dead address for each other."""
    *others, sick = nodes
    dead = f"{LOOPBACK}:{free_ports(1)[0]}"
    for node in others[1:]:
        node.restart_with_peers({f"n{len(nodes)}": dead})
    sick.restart_with_peers({f"n{number}": dead for number in range(2, len(nodes))})
    others[0].wait_for(
        lambda client: (
            [len(each.get("cut_off_from", "")) for each in client.kindred("status")["members"]]
            == [0, 1, 1, 1, 3]
        ),
        "to hear of the cuts",
    )


def measure(
    context: Context, nodes: list[ClusterNode], sickness: str, sicken: Callable[[], None]
) -> Figure:
    healthy = nodes[:-1]

    def p99() -> float:
        reports = (
            run_load(
                context,
                healthy,
                context.seconds,
                context.both_cores,
                keys=KEYS,
                no_fill=True,
                rate=RATE,
            )
            for _ in range(context.runs)
        )
        return float(median(report["all"]["p99_ms"] for report in reports))

    fill(context, healthy, KEYS, w="all")
    before = p99()
    sicken()
    # Requests may fail meanwhile, so this load has keys of its own.
    with Load(
        context, healthy, context.both_cores, SECONDS_TO_NOTICE, prefix="early:", keys=100, rate=500
    ) as early:
        early.wait(timeout=120)
    after = p99()
    detail = f"{after:.3g} ms against {before:.3g} ms, at {RATE:,} requests/s; no errors"
    what = f"p99 with one of five {sickness}, against all healthy"
    return Figure(what, 100 * after / before, "%", at_most=200, detail=detail)


def sick_member(context: Context) -> Iterator[Result]:
    for sickness in [*DISK_SWITCHES, "linked to only one other"]:
        with context.fresh_directory() as folder, kindred_cluster(context, size=5) as nodes:
            if sickness in DISK_SWITCHES:
                nodes[-1].stop()
                preload = f"LD_PRELOAD={context.failing_disk}"
                nodes[-1].restart(through=["env", f"--chdir={folder}", preload])
                for node in nodes:
                    node.wait_until_settled()
                sicken: Callable[[], None] = (folder / DISK_SWITCHES[sickness]).touch
            else:
                sicken = partial(cut_all_links_but_one, nodes)
            yield measure(context, nodes, sickness, sicken)
