"""Earlier releases, built from the repository's history into build/releases/."""

import contextlib
import fcntl
import functools
import os
import shutil
import subprocess

from harness import KIB, ROOT

# The commit of each release, by version, oldest first. Every test in releases/ runs against each.
RELEASES = {
    "0.1.0": "7437940923ec1d0d5a8c2d9f45dddf9a761934f1",
}

BUILD_PATIENCE = 30 * 60


class HistoryAbsentError(Exception):
    """As in a shallow clone, or in a tree that was unpacked from an archive."""


def _run(*command, **options):
    run = subprocess.run(command, capture_output=True, timeout=BUILD_PATIENCE, **options)
    said = (run.stdout[-8 * KIB :] + run.stderr[-8 * KIB :]).decode(errors="replace")
    assert run.returncode == 0, f"{' '.join(map(str, command))} failed:\n{said}"
    return run.stdout


class Release:
    """Unpacks the source at once, and builds each program when it is first asked for."""

    def __init__(self, version, commit, ready_binary=None, repository=ROOT):
        self.version = version
        self._ready_binary = ready_binary
        self._folder = repository / "build/releases" / commit[:12]
        self.source = self._folder / "source"
        self.build_dir = self.source / "build"
        with self._lock():
            if not self.source.exists():
                self._unpack(repository, commit)

    @functools.cached_property
    def binary(self):
        if self._ready_binary is not None:
            return self._ready_binary.resolve()
        self.build("kindred")
        return self.build_dir / "kindred"

    def build(self, *targets):
        """Takes no time for targets that an earlier run has built."""
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(os.cpu_count())
        with self._lock():
            if not (self.build_dir / "build.ninja").exists():
                # A release cannot be mended when a newer compiler finds more to warn of.
                _run("cmake", "--preset", "release", "-DKINDRED_WERROR=OFF", cwd=self.source)
            _run("cmake", "--build", self.build_dir, "-j", jobs, "--target", *targets)

    def _unpack(self, repository, commit):
        git = ["git", "-C", repository]
        try:
            _run(*git, "cat-file", "-e", f"{commit}^{{commit}}")
        except (AssertionError, FileNotFoundError) as error:
            raise HistoryAbsentError(
                f"release {self.version} is built from commit {commit[:7]}, which git cannot find "
                "here; use a full clone, or run `git fetch --unshallow`"
            ) from error
        # Renamed when whole, so that an interrupted run leaves nothing that passes for the source.
        partial = self._folder / "partial"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        _run("tar", "-x", "--touch", "-C", partial, input=_run(*git, "archive", commit))
        partial.rename(self.source)

    @contextlib.contextmanager
    def _lock(self):
        """The runs of several presets share one folder."""
        self._folder.mkdir(parents=True, exist_ok=True)
        with (self._folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
