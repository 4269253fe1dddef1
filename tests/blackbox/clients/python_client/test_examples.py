"""The manual's Python, and examples/cart.py, as a reader would run them."""

import os
import re
import subprocess
import sys

import pytest

from harness import ROOT
from harness.cluster import LoopbackCluster
from harness.waiting import PATIENCE

ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT / "clients/python"), "PYTHONUNBUFFERED": "1"}


def examples_in(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def check_runs_as_printed(code, node):
    """A comment after a print is what it prints."""
    run = subprocess.run(
        [sys.executable, "-c", code],
        env=ENVIRONMENT | {"KINDRED_SERVER": node.address},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []


def test_the_first_example_is_under_10_lines_and_runs_by_itself(node):
    first = examples_in("applications/python-client.md")[0]
    assert len(first.splitlines()) < 10
    check_runs_as_printed(first, node)


@pytest.mark.parametrize("page", ["applications/python-client.md", "applications/modelling.md"])
def test_a_pages_examples_run_one_after_another(node, page):
    check_runs_as_printed("\n".join(examples_in(page)), node)


def test_the_cart_merges_with_no_item_lost_and_no_removed_item_back(kindred):
    cluster = LoopbackCluster(kindred).start()
    sides = [cluster.nodes[each].address for each in ("n1", "n3")]
    shown = []
    with subprocess.Popen(
        [sys.executable, ROOT / "examples/cart.py", *sides],
        env=ENVIRONMENT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as cart:
        for line in cart.stdout:
            if line.startswith("Split"):
                cluster.cut("n3")
            elif line.startswith("Heal"):
                cluster.heal()
                cluster.await_settled()
            else:
                shown.append(line.rstrip())
                continue
            print(file=cart.stdin, flush=True)
    assert cart.returncode == 0
    assert shown == [
        "at first: eggs, milk",
        "the phone swaps milk for tea: eggs, tea",
        "the laptop adds bread: bread, eggs, milk",
        "siblings: 2",
        "merged: bread, eggs, tea",
        "siblings: 1",
    ]
