"""Paced clients that keep account of what each key must hold, in a bounded set of keys.

Every value is unique, and is struck off only when a client that has read it replaces it. Nobody
reads a lost value, so it is still owed at the end, however early it was lost.
"""

import collections
import dataclasses
import itertools
import math
import random
import time

from harness.sets import EXPECTED_ERRORS
from harness.wire import encode, values_of

KEYS_PER_BATCH = 20
BATCH_INTERVAL = 0.15
BATCHES_PER_CONNECTION = 5
TIMEOUT_MS = 1000
TTL_MS = 1500
MAX_PADDING = 1000
CHANGES = {"replace": 5, "add sibling": 2, "delete": 2, "expire": 1}


def ids_of(reply):
    return {value_id for value_id, _ in values_of(reply)}


@dataclasses.dataclass(frozen=True)
class Promise:
    """What an acknowledgement says of a value."""

    at_quorum: bool
    until: float = math.inf


class Account:
    """One key, which one client changes."""

    def __init__(self, key):
        self.key = key
        self.owed = {}  # Promises by value id.
        self.in_doubt = set()  # Their write, or the one that replaces them, had no clear answer.

    def settle(self, outcome, seen, value_id, promise):
        """Books a change that was to replace `seen`. A delete has no `value_id`."""
        if outcome == "refused":
            return
        replaced = {each for each in seen if self.owed.pop(each, None)}
        if outcome == "acknowledged":
            self.in_doubt -= seen
            if value_id is not None:
                self.owed[value_id] = promise
        else:
            self.in_doubt |= replaced | ({value_id} - {None})

    def check_quorum_read(self, found):
        now = time.time()
        self.owed = {each: promise for each, promise in self.owed.items() if promise.until > now}
        missed = {each for each, promise in self.owed.items() if promise.at_quorum} - found
        assert not missed, f"a quorum read of {self.key} missed the acknowledged writes {missed}"

    def check_at_rest(self, found):
        """Holds once the replicas have synced and every TTL has ended."""
        lasting = {each for each, promise in self.owed.items() if promise.until == math.inf}
        assert not lasting - found, f"{self.key} lost the acknowledged writes {lasting - found}"
        extra = found - lasting - self.in_doubt
        assert not extra, f"{self.key} holds {extra}, which were replaced, expired or refused"


class LedgerClient:
    """Reads and changes its own keys through any of `nodes`, a batch at a time."""

    def __init__(self, name, nodes, key_count, seed, levels=(1, "quorum"), timeout_ms=TIMEOUT_MS):
        self.accounts = [Account(f"{name}-{number}") for number in range(key_count)]
        self.counts = collections.Counter()
        self._nodes = nodes
        self._levels = levels
        self._timeout_ms = timeout_ms
        self._rng = random.Random(seed)
        self._value_ids = itertools.count()

    def run_until(self, stopping):
        while not stopping.is_set():
            try:
                with self._rng.choice(self._nodes).connect() as connection:
                    for _ in range(BATCHES_PER_CONNECTION):
                        if stopping.wait(BATCH_INTERVAL):
                            return
                        self.run_batch(connection)
            except (ConnectionError, TimeoutError):
                self.counts["connections failed"] += 1
                stopping.wait(BATCH_INTERVAL)

    def run_batch(self, connection):
        level = self._rng.choice(self._levels)
        accounts = self._rng.sample(self.accounts, KEYS_PER_BATCH)
        reads = self._read(connection, accounts, level)
        changes = [self._plan(account, read, level) for account, read in reads]
        outcomes = []
        try:
            connection.send(b"".join(line for line, _ in changes))
            while len(outcomes) < len(changes):
                outcomes.append(self._judge("writes", connection.receive()))
        finally:
            for (_, settle), outcome in itertools.zip_longest(changes, outcomes):
                settle(outcome)
        self._browse(connection, accounts[0].key)

    def _read(self, connection, accounts, level):
        """Returns the accounts that could be read, each with its reply."""
        fields = {"r": level, "timeout_ms": self._timeout_ms}
        connection.send(b"".join(encode("vc_read", key=each.key, **fields) for each in accounts))
        reads = []
        for account in accounts:
            reply = connection.receive()
            if self._judge("reads", reply) == "acknowledged":
                if level == "quorum":
                    account.check_quorum_read(ids_of(reply))
                reads.append((account, reply))
        return reads

    def _plan(self, account, read, level):
        """Returns a request, and the function that books its outcome."""
        [change] = self._rng.choices(list(CHANGES), CHANGES.values())
        fields = {"key": account.key, "w": level, "timeout_ms": self._timeout_ms}
        seen, value_id, until = set(), None, math.inf
        if change != "add sibling":
            seen, fields["context"] = ids_of(read), read["context"]
        if change != "delete":
            value_id = next(self._value_ids)
            fields["value"] = [value_id, "x" * self._rng.randrange(MAX_PADDING)]
        if change == "expire":
            # A node rounds its clock down to the millisecond.
            fields["ttl_ms"], until = TTL_MS, time.time() + (TTL_MS - 1) / 1000
        promise = Promise(level == "quorum", until)
        line = encode("vc_delete" if change == "delete" else "vc_write", **fields)
        return line, lambda outcome: account.settle(outcome, seen, value_id, promise)

    def _browse(self, connection, key):
        """Their answers are not judged: they are here for the memory that they might leak."""
        scan = connection.request("vc_scan", after=key, limit=5, timeout_ms=self._timeout_ms)
        self._judge("scans", scan)
        for item in scan.get("items", [])[:1]:
            fields = {"key": item["key"], "context": item["context"], "timeout_ms": 1}
            self._judge("watches", connection.request("vc_watch", **fields))

    def _judge(self, kind, reply):
        outcome = "acknowledged"
        if reply["type"] == "error":
            assert reply["code"] in EXPECTED_ERRORS, reply
            outcome = "timed out" if reply["code"] == 0 else "refused"
        self.counts[f"{kind} {outcome}"] += 1
        return outcome
