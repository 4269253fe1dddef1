"""The tutorial and the lesson on clocks, pasted into a shell block by block.

Each `sh` block of a page is a step. A `text` block right after it is all that the step prints;
without one, it prints nothing.
"""

import contextlib
import os
import re
import select
import signal
import subprocess

import pytest

from harness import KIB, ROOT
from harness.processes import SANITIZER_REPORT
from harness.waiting import PATIENCE, eventually

STEP = re.compile(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.S | re.M)
PORT = re.compile(r"(?<=127\.0\.0\.1:)\d+")
PRINTED_CONTEXT = re.compile(r"--context '\{.*\}'")
CONTEXT_TO_COPY = "--context '{…}'"
END_OF_STEP = b"\0"


class Reader:
    """One bash in a folder that has build/kindred, as the repository's root does."""

    def __init__(self, kindred):
        (kindred.folder / "build").mkdir()
        (kindred.folder / "build/kindred").symlink_to(kindred.binary)
        self._kindred = kindred
        self._screen = ""
        self._shell = subprocess.Popen(
            ["bash"],
            cwd=kindred.folder,
            env=kindred.environment({"TMPDIR": str(kindred.folder)}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            start_new_session=True,
        )
        kindred.cleanup.enter_context(self._shell)
        kindred.cleanup.callback(self._end_all)

    def follow(self, page):
        """Returns how many steps the page has. Only the ports differ from a real reader's."""
        text = (ROOT / "docs/learning" / page).read_text()
        ports = {port: str(self._kindred.free_port()) for port in set(PORT.findall(text))}
        steps = STEP.findall(PORT.sub(lambda port: ports[port[0]], text))
        assert sum(1 for _, shown in steps if shown) == text.count("```text")
        for commands, shown in steps:
            # The tutorial tells its reader to repeat this command, and no other.
            patience = PATIENCE if commands.startswith("kindred status") else 0
            eventually(lambda step=(commands, shown): self._check(*step), within=patience)
        return len(steps)

    def paste(self, commands):
        """Returns what the commands printed."""
        self._shell.stdin.write(commands.encode() + b"\nprintf '\\0'\n")
        printed = b""
        while not printed.endswith(END_OF_STEP):
            assert select.select([self._shell.stdout], [], [], PATIENCE)[0], (commands, printed)
            more = self._shell.stdout.read(64 * KIB)
            assert more, f"the shell ended in: {commands}"
            printed += more
        return printed.removesuffix(END_OF_STEP).decode()

    def _check(self, commands, shown):
        if CONTEXT_TO_COPY in commands:
            commands = commands.replace(CONTEXT_TO_COPY, PRINTED_CONTEXT.findall(self._screen)[-1])
        printed = self.paste(commands)
        self._screen += printed
        # A free port has more digits than the page's, which widens a column.
        pattern = re.escape(re.sub(" +", " ", shown)).replace("…", ".*")
        assert re.fullmatch(pattern, re.sub(" +", " ", printed)), f"{commands}printed:\n{printed}"
        for log in self._kindred.folder.glob("*/*.log"):
            assert not SANITIZER_REPORT.search(log.read_text()), log.read_text()

    def _end_all(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._shell.pid, signal.SIGKILL)


@pytest.fixture
def reader(kindred):
    return Reader(kindred)


def test_the_tutorial_runs_as_printed_and_leaves_nothing_behind(kindred, reader):
    assert reader.follow("tutorial.md") >= 15
    assert reader.paste("jobs -r") == ""
    assert [path.name for path in kindred.folder.iterdir()] == ["build"]


def test_the_lesson_on_clocks_runs_as_printed(reader):
    assert reader.follow("clocks.md") >= 4
