"""An earlier release's clients against today's server, judged by that release's own tests."""

import os
import shlex
import subprocess
import sys

import pytest

SUITE_PATIENCE = 15 * 60

# By release, and then by client: pytest's arguments, in that release's tests/blackbox/.
SUITES = {
    "0.1.0": {
        "python": ["python_client"],
        # With examples/cart.cc and the manual's first example.
        "cpp": ["test_cpp_client.py"],
        "command line": [
            *("test_command_line.py", "test_import.py"),
            "test_backup.py::test_siblings_vectors_stamps_and_deletes_survive_into_another_size",
            "test_membership.py::test_a_cluster_shrinks_to_one_node_and_the_last_cannot_leave",
            # It expects the client and the server to have one version.
            *("-k", "not test_version_is_the_one_that_status_reports"),
        ],
        "all with TLS and tokens": ["test_secure_clients.py"],
    },
}
CPP_PROGRAMS = ["cart", "client_driver", "first_example"]


def make_hybrid(kindred, release):
    """A stand-in for the release's build folder, whose `kindred serve` alone is today's."""
    folder = kindred.folder / "hybrid"
    folder.mkdir()
    for programs in ("examples", "tests"):
        (folder / programs).symlink_to(release.build_dir / programs)
    today, old = (shlex.quote(str(binary)) for binary in (kindred.binary, release.binary))
    hybrid = folder / "kindred"
    # The commands that the program suggests begin with the name that it was called by.
    hybrid.write_text(
        f'#!/usr/bin/env bash\n[[ $1 != serve ]] || exec {today} "$@"\nexec -a "$0" {old} "$@"\n'
    )
    hybrid.chmod(0o755)
    return hybrid


@pytest.mark.parametrize("client", ["python", "cpp", "command line", "all with TLS and tokens"])
def test_a_client_of_the_release_passes_its_own_tests(kindred, release, rng, client):
    if client in ("cpp", "all with TLS and tokens"):
        release.build(*CPP_PROGRAMS)
    options = [
        f"--kindred={make_hybrid(kindred, release)}",
        f"--seed={rng.randrange(2**32)}",
        f"--basetemp={kindred.folder / 'suite'}",
    ]
    # The release's own settings put its Python package on the path, and nothing may come before it.
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "PYTEST_ADDOPTS")
    }
    suite = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-x", *options, *SUITES[release.version][client]],
        cwd=release.source / "tests/blackbox",
        env=inherited,
        stdin=subprocess.DEVNULL,
        timeout=SUITE_PATIENCE,
    )
    assert suite.returncode == 0
