"""Whatever reads a node's standard error stops, or goes away, and the node serves on."""

import fcntl
import json
import os
import re
import select
import signal
import subprocess

import pytest

from harness import KIB
from harness.monitoring import HTTP_LISTEN, LAST_ADDRESS, fetch
from harness.waiting import PATIENCE, wait_until
from harness.wire import HOST, Endpoint

GAP = re.compile(r"dropped (\d+) of the log's lines")


class LogPipe:
    """A small pipe that is read only when the test says so."""

    def __init__(self, kindred):
        self._reader, self.writer = os.pipe()
        kindred.cleanup.callback(os.close, self.writer)
        self._open_end = kindred.cleanup.enter_context(os.fdopen(self._reader, "rb", buffering=0))
        os.set_blocking(self._reader, False)
        self._size = fcntl.fcntl(self.writer, fcntl.F_SETPIPE_SZ, 4 * KIB)
        self._text = ""

    def read(self):
        """All that has come so far."""
        while data := self._open_end.read(64 * KIB):
            self._text += data.decode()
        return self._text

    def read_until(self, words):
        while words not in self.read():
            assert select.select([self._reader], [], [], PATIENCE)[0], f"{words!r} is not logged"

    def fill(self):
        """Requires that it is empty."""
        os.write(self.writer, b"\n" * self._size)

    def close(self):
        self._open_end.close()


class PipedNode(Endpoint):
    def __init__(self, kindred, log, *flags):
        super().__init__(kindred.free_port())
        self._log = log
        self.process = kindred.spawn(
            *("serve", "--listen", f"{HOST}:{self.port}", *HTTP_LISTEN, *flags),
            stdin=subprocess.DEVNULL,
            stderr=log.writer,
        )

    def await_serving(self):
        self._log.read_until("serving clients")
        self._http_port = int(LAST_ADDRESS.match(self._log.read())[1])
        return self

    def log_lines(self, count):
        """Up to so many, since signals may merge. The node must answer after each."""
        with self.connect() as connection:
            for _ in range(count):
                self.process.send_signal(signal.SIGHUP)
                connection.ok("status")

    def dropped_lines(self):
        page = fetch(self._http_port, "/metrics")[1]
        return int(re.search(r"^kindred_log_lines_dropped_total (\d+)", page, re.M)[1])

    def log_until_lines_are_dropped(self):
        def are_dropped():
            self.log_lines(500)
            return self.dropped_lines() > 0

        wait_until(are_dropped, "lines are dropped")


@pytest.fixture
def log(kindred):
    return LogPipe(kindred)


@pytest.mark.parametrize("blocking", [True, False], ids=["blocking", "non-blocking"])
def test_a_reader_that_comes_back_is_told_what_it_missed_and_gets_the_last_words(
    kindred, log, blocking
):
    os.set_blocking(log.writer, blocking)
    node = PipedNode(kindred, log, "--log-format", "json").await_serving()
    node.log_until_lines_are_dropped()
    node.write("k", 1)
    log.read_until("dropped")
    dropped = node.dropped_lines()

    node.process.terminate()
    log.read_until("stopped")
    assert node.process.wait(PATIENCE) == 0
    messages = [json.loads(line)["message"] for line in log.read().splitlines()]
    assert GAP.findall(log.read()) == [str(dropped)]
    assert messages[-2:] == ["stopping", "stopped"]
    assert os.get_blocking(log.writer) == blocking


def test_a_node_whose_reader_has_stopped_stops_cleanly(kindred, log):
    node = PipedNode(kindred, log).await_serving()
    log.fill()
    node.log_lines(3)
    node.write("k", 1)
    node.process.terminate()
    assert node.process.wait(PATIENCE) == 0


def test_a_node_that_cannot_start_exits_though_it_cannot_say_why(kindred, log):
    log.fill()
    node = PipedNode(kindred, log, "--token-file", "missing")
    assert node.process.wait(PATIENCE) == 1


def test_lines_are_counted_as_dropped_once_the_reader_is_gone(kindred, log):
    node = PipedNode(kindred, log).await_serving()
    assert node.dropped_lines() == 0
    log.close()
    node.log_until_lines_are_dropped()
    node.process.terminate()
    assert node.process.wait(PATIENCE) == 0
