"""Runs three nodes under load, kills and splits; fails on a lost write or on memory that grows."""

import argparse
import collections
import contextlib
import itertools
import random
import re
import shutil
import signal
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path

from harness import KIB, MIB, ROOT
from harness.cluster import LoopbackCluster
from harness.ledger import LedgerClient, ids_of
from harness.processes import Kindred, is_sanitized
from harness.waiting import eventually, wait_until

# The data is several times the cache, so that eviction and write-back never rest.
NODE_FLAGS = ["--cache-size", "1MiB", "--tombstone-grace", "2s"]
CLIENTS = 3
KEYS_PER_CLIENT = 2000
KEYS_PER_CHECK = 500
# It is never killed, since a restart would hide a leak.
SURVIVOR = "n1"
# In seconds. The longer faults outlast the silence after which a link ends.
SHORTEST_PHASE, LONGEST_PHASE = 1, 8

# A shorter run is mostly the filling of caches.
MINUTES_TO_JUDGE_MEMORY = 15
MAX_GROWTH = 0.10


def resident_memory(node):
    status = Path(f"/proc/{node.process.pid}/status").read_text()
    resident = re.search(r"VmRSS:\s*(\d+) kB", status)
    assert resident, f"{SURVIVOR} stopped by itself"
    return int(resident[1]) * KIB


def medians(samples, count):
    """Of `count` equal stretches of the run."""
    edges = [len(samples) * part // count for part in range(count + 1)]
    return [statistics.median(samples[a : max(b, a + 1)]) for a, b in itertools.pairwise(edges)]


def growth(samples):
    """From the middle third of the run to the last. The first is left for warming up."""
    _, middle, last = medians(samples, 3)
    return last / middle - 1


def check_memory_is_level(samples):
    assert growth(samples) <= MAX_GROWTH, f"{SURVIVOR}'s memory grew by {growth(samples):.1%}"


def check_copies(cluster, accounts):
    """Every node must hold the same values of each key, and those that its account allows."""
    keys = [account.key for account in accounts]
    copies = [node.copies(keys) for node in cluster]
    for account in accounts:
        first, *others = (ids_of(copy[account.key]) for copy in copies)
        assert all(other == first for other in others), f"the copies of {account.key} differ"
        account.check_at_rest(first)


class Soak:
    def __init__(self, kindred, seed):
        self._rng = random.Random(seed)
        self.cluster = LoopbackCluster(kindred, *NODE_FLAGS).start()
        self.clients = [
            LedgerClient(f"c{number}", list(self.cluster), KEYS_PER_CLIENT, self._rng.random())
            for number in range(CLIENTS)
        ]
        self.faults = collections.Counter()
        self.memory = []  # The survivor's, once a second.

    def run(self, seconds):
        stopping = threading.Event()
        with ThreadPoolExecutor(CLIENTS + 2) as pool:
            jobs = [pool.submit(client.run_until, stopping) for client in self.clients]
            jobs.append(pool.submit(self._sample_memory, stopping))
            # A run of seconds has shorter phases, so that it still meets faults.
            jobs.append(pool.submit(self._inject_faults, stopping, min(1, seconds / 120)))
            try:
                wait(jobs, seconds, FIRST_EXCEPTION)
            finally:
                stopping.set()
        for job in jobs:
            job.result()

    def check_data(self):
        assert self.counts()["writes acknowledged"] > 0, "no write was acknowledged"
        self.cluster.heal()
        self.cluster.await_settled()
        accounts = [account for client in self.clients for account in client.accounts]
        for start in range(0, len(accounts), KEYS_PER_CHECK):
            some = accounts[start : start + KEYS_PER_CHECK]
            eventually(lambda some=some: check_copies(self.cluster, some))
        wait_until(
            lambda: all(node.status()["tombstones"] == 0 for node in self.cluster),
            "every deleted key is purged",
        )

    def counts(self):
        return sum((client.counts for client in self.clients), collections.Counter())

    def figures(self):
        counts = sorted(self.counts().items()) + sorted(self.faults.items())
        lines = [f"{name}: {count}" for name, count in counts]
        if self.memory:
            tenths = " ".join(f"{size / MIB:.1f}" for size in medians(self.memory, 10))
            lines.append(f"{SURVIVOR}'s MiB in each tenth of the run: {tenths}")
            lines.append(f"{SURVIVOR}'s peak: {max(self.memory) / MIB:.1f} MiB")
            lines.append(f"growth from the middle third to the last: {growth(self.memory):+.1%}")
        return "\n".join(lines)

    def _sample_memory(self, stopping):
        while not stopping.wait(1):
            self.memory.append(resident_memory(self.cluster.nodes[SURVIVOR]))

    def _inject_faults(self, stopping, time_scale):
        def is_over_after_a_phase():
            return stopping.wait(self._rng.uniform(SHORTEST_PHASE, LONGEST_PHASE) * time_scale)

        cluster, ids = self.cluster, list(self.cluster.nodes)
        mortal = [each for each in ids if each != SURVIVOR]
        faults = {
            "kills of one node": lambda: cluster.kill(self._rng.choice(mortal)),
            "splits of one node from the rest": lambda: cluster.cut(self._rng.choice(ids)),
            "kills of two nodes": lambda: [cluster.kill(each) for each in mortal],
            "splits that drop packets silently": lambda: cluster.silence(self._rng.choice(ids)),
            "splits of one link": lambda: cluster.cut(*self._rng.sample(ids, 2)),
        }
        for name, inject in itertools.cycle(faults.items()):
            if is_over_after_a_phase():
                return
            inject()
            self.faults[name] += 1
            if is_over_after_a_phase():
                return
            cluster.heal()


def run_and_judge(kindred, options, say):
    soak = Soak(kindred, options.seed)
    try:
        soak.run(options.minutes * 60)
    finally:
        say(soak.figures())
    soak.check_data()
    say("no acknowledged write was lost, no replaced value came back, and the replicas agree")
    if options.minutes < MINUTES_TO_JUDGE_MEMORY or is_sanitized(kindred.binary):
        say(f"memory is judged only from {MINUTES_TO_JUDGE_MEMORY} minutes, with no sanitizer")
    else:
        check_memory_is_level(soak.memory)
        say("memory is level")


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kindred", type=Path, default=ROOT / "build/kindred", help="the binary")
    parser.add_argument("--minutes", type=float, default=30, help="how long; 30 by default")
    parser.add_argument("--seed", type=int, default=random.randrange(2**32), help="for its choices")
    options = parser.parse_args()
    if not 0 < options.minutes <= 240:
        parser.error("--minutes must be above 0, and at most 240")
    if not options.kindred.is_file():
        parser.error(f"there is no {options.kindred}; `tools/dev build` makes it")
    return options


def main():
    options = parse_options()
    screen = sys.stdout

    def say(text):
        print(text, file=screen, flush=True)

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the nodes are ended too.
    folder = Path(tempfile.mkdtemp(prefix="kindred-soak-"))
    say(f"--minutes={options.minutes:g} --seed={options.seed}")
    say(f"logs and data are in {folder}, which is kept unless the run passes")
    kindred = Kindred(options.kindred.resolve(), folder)
    began = time.monotonic()
    try:
        # The harness prints a node's log whenever it ends.
        with contextlib.redirect_stdout(None), kindred.cleanup:
            run_and_judge(kindred, options, say)
    except AssertionError as failure:
        sys.exit(f"failed after {time.monotonic() - began:.0f} s: {failure}")
    except KeyboardInterrupt:
        sys.exit("interrupted")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
