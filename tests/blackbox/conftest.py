import random
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")

from harness import ROOT  # noqa: E402
from harness.processes import Kindred  # noqa: E402


def pytest_addoption(parser):
    parser.addoption("--kindred", type=Path, default=ROOT / "build/kindred", help="binary to test")
    parser.addoption("--seed", type=int, default=random.randrange(2**32), help="for random choices")


def pytest_report_header(config):
    return f"--kindred={config.getoption('kindred')} --seed={config.getoption('seed')}"


@pytest.fixture
def rng(request):
    seed = request.config.getoption("seed")
    print(f"--seed={seed}")
    return random.Random(f"{seed} {request.node.name}")


@pytest.fixture
def kindred(request, tmp_path):
    runner = Kindred(request.config.getoption("kindred").resolve(), tmp_path)
    with runner.cleanup:
        yield runner


@pytest.fixture
def node(kindred):
    """A lone node with the default settings."""
    return kindred.serve()
