import pytest

from harness.releases import RELEASES, HistoryAbsentError, Release


@pytest.fixture(scope="session", params=RELEASES)
def release(request):
    version = request.param
    is_last = version == list(RELEASES)[-1]
    ready_binary = request.config.getoption("release_binary") if is_last else None
    try:
        return Release(version, RELEASES[version], ready_binary)
    except HistoryAbsentError as absent:
        pytest.skip(str(absent))


@pytest.fixture
def old_node(kindred, release):
    """A lone node of the release."""
    node = kindred.new_node()
    node.binary = release.binary
    return node.start()
