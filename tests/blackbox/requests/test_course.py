"""The course's transcripts, and `kindred stdin` on every kind of input."""

import json
import select
import subprocess

import pytest

from harness import ROOT
from harness.waiting import PATIENCE
from harness.wire import encode

TRANSCRIPTS = sorted((ROOT / "tests/course").glob("*.in"))
each_transcript = pytest.mark.parametrize("path", TRANSCRIPTS, ids=lambda path: path.stem)


def assert_matches(path, output):
    expected = path.with_suffix(".out").read_bytes()
    if path.stem == "hlc-remote-behind":  # Its last two replies hold the time of day.
        first, *rest = output.splitlines(keepends=True)
        tick, receive = (json.loads(line)["body"] for line in rest)
        assert (tick["type"], receive["type"]) == ("hlc_tick_ok", "hlc_receive_ok")
        assert (receive["pt"], receive["lc"]) > (tick["pt"], tick["lc"])
        output = first
    assert output == expected


def envelope(src, kind, **fields):
    return json.dumps({"src": src, "dest": "n1", "body": {"type": kind, **fields}}).encode() + b"\n"


def test_all_eight_transcripts_are_here():
    assert len(TRANSCRIPTS) == 8


@each_transcript
@pytest.mark.parametrize("args", [["stdin"], []], ids=["named", "no-arguments"])
def test_transcript_matches_from_a_pipe_and_from_a_file(kindred, path, args):
    assert_matches(path, kindred.run(*args, data=path.read_bytes()).stdout)
    with path.open("rb") as file:
        assert_matches(path, kindred.run(*args, stdin=file).stdout)


@each_transcript
def test_transcript_matches_over_tcp(kindred, path):
    node = kindred.serve("--max-clock-offset", "off")
    assert_matches(path, node.transcript(path.read_bytes()))


@pytest.mark.parametrize("args", [["stdin"], []])
def test_dev_null_is_an_empty_input(kindred, args):
    result = kindred.run(*args, stdin=subprocess.DEVNULL)
    assert (result.stdout, result.stderr) == (b"", "")


def test_requests_may_be_typed_on_a_terminal(kindred):
    end_of_input = b"\x04"
    shown = kindred.run_on_terminal("stdin", typed=encode("ping") + end_of_input)
    assert b'{"type":"ping_ok"}' in shown


def test_no_arguments_on_a_terminal_shows_the_help(kindred):
    assert b"Usage: kindred" in kindred.run_on_terminal()


def test_each_reply_is_flushed_before_more_input_comes(kindred):
    process = kindred.spawn("stdin", stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
    for count in (1, 2):
        process.stdin.write(encode("vc_tick"))
        assert select.select([process.stdout], [], [], PATIENCE)[0]
        assert json.loads(process.stdout.readline())["vector"] == {"n1": count}
    process.stdin.close()
    assert process.wait(PATIENCE) == 0


def test_a_line_that_is_not_json_is_reported_by_number_and_gets_no_reply(kindred):
    result = kindred.run("stdin", data=encode("ping") + b"\nnonsense\n" + encode("ping"), status=1)
    assert result.stdout == b'{"type":"ping_ok"}\n' * 2
    assert "line 3" in result.stderr


def test_a_reply_that_cannot_be_written_fails_the_run(kindred):
    with open("/dev/full", "wb") as full:
        assert kindred.run("stdin", data=encode("ping"), stdout=full, status=1).stderr


def test_init_names_the_node(kindred):
    data = envelope("c0", "init", node_id="n7", node_ids=["n8", "n7"]) + envelope("c1", "vc_tick")
    reply = json.loads(kindred.run(data=data).stdout.splitlines()[1])
    assert reply["src"] == "n7"
    assert list(reply["body"]["vector"].items()) == [("n8", 0), ("n7", 1)]


def test_two_clients_make_siblings_and_a_third_resolves_them(kindred):
    data = [
        envelope("c1", "vc_write", key="x", value="a", context={}),
        envelope("c2", "vc_write", key="x", value="b", context={}),
        envelope("c3", "vc_read", key="x"),
        envelope("c3", "vc_write", key="x", value="ab", context={"c1": 1, "c2": 1}),
        envelope("c3", "vc_read", key="x"),
    ]
    lines = kindred.run(data=b"".join(data)).stdout.splitlines()
    before, after = (json.loads(lines[index])["body"]["values"] for index in (2, 4))
    assert before == [{"value": "a", "vc": {"c1": 1}}, {"value": "b", "vc": {"c2": 1}}]
    assert after == [{"value": "ab", "vc": {"c1": 1, "c2": 1, "c3": 1}}]


def test_vectors_are_the_same_on_every_run_and_nothing_is_stored(kindred):
    data = encode("vc_write", key="x", value=1) * 2
    first = kindred.run(data=data).stdout
    assert first.count(b"vc_write_ok") == 2
    assert kindred.run(data=data).stdout == first
    assert list(kindred.folder.iterdir()) == []
