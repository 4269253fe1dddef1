"""Clients that never pause, ask only at quorum, and fail the test when a request fails.

Like a client that knows several addresses, they move on from a node that is being restarted. Only
a request which that node had already taken may fail, and the ledger keeps account of it. A node
takes requests from its clients, and also writes that are forwarded to it: it ends its links without
answering those, so the node that forwarded one must reply that the outcome is unknown.
"""

import collections
import contextlib
import itertools
import random
import threading
from concurrent.futures import ThreadPoolExecutor

from harness.ledger import LedgerClient, ids_of
from harness.waiting import eventually, wait_until
from harness.wire import encode, values_of

TIMEOUT_MS = 5000  # The default.
WATCH_TIMEOUT_MS = 3_600_000  # So that only a change ends a watch.
LEDGERS = 2
KEYS_PER_LEDGER = 200
# Written once before the load begins, so every scan must list exactly these.
FIXED = {f"fixed-{number:04}": [number, "x" * 200] for number in range(1500)}
SCAN_LIMIT = 400
# In seconds, between one client's rounds. It leaves the nodes some of a small machine's cores.
ROUND_INTERVAL = 0.01


class RequestFailedError(Exception):
    """Its arguments are the replies that say so."""


def is_cut_short_by_restart(failure, asked, restarted):
    """`asked` is the id of the node that got the requests; `restarted`, those stopped meanwhile."""
    if asked in restarted:
        return True
    causes = tuple(f"the replica {each} took the request but is down" for each in restarted)
    return isinstance(failure, RequestFailedError) and all(
        reply.get("code") == 0 and any(cause in reply["text"] for cause in causes)
        for reply in failure.args
    )


def checked(reply):
    if reply["type"] == "error":
        raise RequestFailedError(reply)
    return reply


class QuorumLedger(LedgerClient):
    """Reads, writes, deletes and TTLs, in pipelined batches."""

    def __init__(self, name, seed):
        super().__init__(name, [], KEYS_PER_LEDGER, seed, ["quorum"], TIMEOUT_MS)
        self._errors = []

    def run_round(self, node):
        self._errors = []
        with node.connect() as connection:
            self.run_batch(connection)
        if self._errors:
            raise RequestFailedError(*self._errors)

    def _judge(self, kind, reply):
        if reply["type"] == "error":
            self._errors.append(reply)
        return super()._judge(kind, reply)

    def _browse(self, connection, key):
        """Scans and watches have rounds of their own, which judge the answers."""


def scan_fixed_keys(node):
    found, after = [], ""
    with node.connect() as connection:
        while after is not None:
            fields = {"prefix": "fixed-", "after": after, "limit": SCAN_LIMIT}
            page = checked(connection.request("vc_scan", **fields))
            found += [(item["key"], values_of(item)) for item in page["items"]]
            after = page["next"]
    assert found == [(key, [value]) for key, value in FIXED.items()]


@contextlib.contextmanager
def expecting_change(watcher, key):
    """Watches a new key, to which the block must write the key's own name."""
    with watcher.connect() as connection:
        connection.send(encode("vc_watch", key=key, timeout_ms=WATCH_TIMEOUT_MS))
        # Replies keep their order unless a watch waits, so it waits if the read's comes first.
        first = connection.request("vc_read", key=key)
        if first["type"] != "vc_read_ok":
            raise RequestFailedError(first)
        yield
        reply = checked(connection.receive())
    if not reply["changed"]:  # How a node that stops answers.
        raise RequestFailedError(reply)
    assert values_of(reply) == [key], reply


class QuorumLoad:
    """Runs for the length of a `with` block. `nodes` maps ids to endpoints."""

    def __init__(self, nodes, rng):
        self._nodes = dict(nodes)
        self._rng = rng
        self._ledgers = [QuorumLedger(f"c{number}", rng.random()) for number in range(LEDGERS)]
        self._watched_keys = (f"watched-{number}" for number in itertools.count())
        self._clients = {f"ledger {n}": each.run_round for n, each in enumerate(self._ledgers)}
        self._clients |= {"scanner": scan_fixed_keys, "watcher": self._watch}
        self._restarts = []  # The ids, in the order in which their restarts began.
        self._restarting = None
        self._lock = threading.Lock()
        self._rounds = collections.Counter()  # Those that passed, by client and node id.
        self._excused = []
        self._stopping = threading.Event()
        self._pool = ThreadPoolExecutor(len(self._clients))
        self._jobs = []

    def __enter__(self):
        writes = [encode("vc_write", key=key, value=value) for key, value in FIXED.items()]
        next(iter(self._nodes.values())).pipeline(writes)
        for name in self._clients:
            self._jobs.append(self._pool.submit(self._run, name, random.Random(self._rng.random())))
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._pool.shutdown()
        print(f"rounds that passed: {self._rounds.total()}; cut short: {self._excused}")
        for job in self._jobs:
            job.result()

    def add(self, node_id, node):
        with self._lock:
            self._nodes[node_id] = node

    @contextlib.contextmanager
    def restarting(self, node_id):
        """For the length of the block, no client begins a round at this node."""
        with self._lock:
            self._restarts.append(node_id)
            self._restarting = node_id
        yield
        with self._lock:
            self._restarting = None

    def await_rounds(self, count=3):
        """Until each client has passed so many more rounds through each node in service."""
        pairs = list(itertools.product(self._clients, set(self._nodes) - {self._restarting}))
        goals = {pair: self._rounds[pair] + count for pair in pairs}

        def is_over():
            has_failed = any(job.done() for job in self._jobs)
            return has_failed or all(self._rounds[pair] >= goals[pair] for pair in pairs)

        wait_until(is_over, "every client has been served by every node")
        for job in self._jobs:
            if job.done():
                job.result()

    def check_nothing_is_lost(self, replicas):
        """Once the load has ended: each key is on exactly its replicas, as its account says."""
        accounts = [account for ledger in self._ledgers for account in ledger.accounts]
        keys = [account.key for account in accounts] + list(FIXED)

        def check():
            copies = [node.copies(keys) for node in self._nodes.values()]
            held = {key: [each[key] for each in copies if each[key]["values"]] for key in keys}
            for key, replies in held.items():
                assert len(replies) in (0, replicas), f"{key} is on {len(replies)} nodes"
                assert all(each["values"] == replies[0]["values"] for each in replies), key
            for account in accounts:
                account.check_at_rest(set().union(*map(ids_of, held[account.key])))
            for key, value in FIXED.items():
                assert [values_of(reply) for reply in held[key]] == [[value]] * replicas, key

        eventually(check)

    def _watch(self, node):
        key = next(self._watched_keys)
        with expecting_change(node, key):
            checked(node.request("vc_write", key=key, value=key))

    def _run(self, name, rng):
        turn = []
        while not self._stopping.wait(ROUND_INTERVAL):
            with self._lock:
                turn = turn or rng.sample(list(self._nodes), len(self._nodes))
                node_id = turn.pop()
                if node_id == self._restarting:
                    continue
                finished_restarts = len(self._restarts) - (self._restarting is not None)
            try:
                self._clients[name](self._nodes[node_id])
            except (RequestFailedError, OSError) as failure:
                if not is_cut_short_by_restart(
                    failure, node_id, self._restarts[finished_restarts:]
                ):
                    raise AssertionError(f"{name} failed at {node_id}: {failure!r}") from failure
                self._excused.append(f"{name} at {node_id}: {failure!r:.150}")
            else:
                with self._lock:
                    self._rounds[name, node_id] += 1
