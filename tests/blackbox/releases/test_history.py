"""How a release's source is taken from the history."""

import subprocess

import pytest

from harness.releases import RELEASES, HistoryAbsentError, Release
from harness.waiting import PATIENCE


@pytest.mark.parametrize("is_clone", [True, False], ids=["shallow clone", "no repository"])
def test_a_tree_without_the_history_says_how_to_get_it(tmp_path, monkeypatch, is_clone):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    if is_clone:
        subprocess.run(["git", "init", "--quiet", tmp_path], check=True, timeout=PATIENCE)
    with pytest.raises(HistoryAbsentError, match=r"commit 7437940.*git fetch --unshallow"):
        Release("0.1.0", RELEASES["0.1.0"], repository=tmp_path)
