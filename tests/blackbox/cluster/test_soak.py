"""The soak run works, and each of its checks can fail."""

import re
import subprocess
import sys

import pytest

import soak
from harness import MIB
from harness.ledger import KEYS_PER_BATCH, LedgerClient
from harness.waiting import PATIENCE, eventually


def test_a_short_run_meets_faults_and_loses_nothing(kindred, rng):
    flags = [f"--kindred={kindred.binary}", "--minutes=0.1", f"--seed={rng.randrange(2**32)}"]
    with subprocess.Popen(
        [sys.executable, soak.__file__, *flags],
        env=kindred.environment({"TMPDIR": str(kindred.folder)}),
        stdout=subprocess.PIPE,
        text=True,
    ) as run:
        try:
            shown, _ = run.communicate(timeout=4 * PATIENCE)
        finally:
            run.terminate()
    assert run.returncode == 0, shown
    assert re.search(r"^kills of one node: [1-9]", shown, re.M)
    assert "no acknowledged write was lost" in shown


@pytest.fixture
def accounts(node, rng):
    """Those of a client that has used `node`, and found it in order."""
    client = LedgerClient("c", [node], KEYS_PER_BATCH, rng.random())
    with node.connect() as connection:
        for _ in range(5):
            client.run_batch(connection)
    eventually(lambda: soak.check_copies([node], client.accounts))
    return client.accounts


def test_a_lost_write_is_noticed(node, accounts):
    for account in accounts:
        node.ok("vc_delete", key=account.key, overwrite=True)
    with pytest.raises(AssertionError, match="lost the acknowledged writes"):
        soak.check_copies([node], accounts)


def test_a_value_that_should_not_be_there_is_noticed(node, accounts):
    node.write(accounts[0].key, [-1, ""])
    with pytest.raises(AssertionError, match=r"holds \{-1\}"):
        soak.check_copies([node], accounts)


def test_memory_may_warm_up_and_spike_but_not_keep_growing():
    seconds = range(1800)
    soak.check_memory_is_level([min(t, 500) * MIB * (1 if t % 100 else 3) for t in seconds])
    with pytest.raises(AssertionError, match="memory grew"):
        soak.check_memory_is_level([40 * MIB + t * MIB // 60 for t in seconds])
