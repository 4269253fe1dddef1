"""The client commands, and the README's example."""

import json
import re
import socket
import threading

import pytest

from harness import ROOT
from harness.wire import HOST, encode

HOSTILE = "a\x1b[2J\x07\r\x7f\x9bb"


@pytest.fixture
def cli(kindred, node):
    """Runs a client command against `node`."""

    def run(*args, **options):
        return kindred.run(*args, env={"KINDRED_SERVER": node.address}, **options)

    return run


@pytest.fixture
def impostor(kindred):
    """Starts a server that answers one line with the given bytes, and returns its address."""

    def start(answer):
        listener = kindred.cleanup.enter_context(socket.create_server((HOST, 0)))

        def serve():
            with listener.accept()[0] as connection, connection.makefile("rb") as lines:
                lines.readline()
                connection.sendall(answer)

        threading.Thread(target=serve, daemon=True).start()
        return f"{HOST}:{listener.getsockname()[1]}"

    return start


def make_siblings(node, key, values=("a", "b")):
    for value in values:
        node.write(key, value)


def test_the_readme_example_runs_as_printed(kindred, node):
    session = re.search(r"```console\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    steps = [step.split("\n", 1) for step in re.split(r"^\$ ", session, flags=re.M)[1:]]
    assert len(steps) >= 5
    (kindred.folder / "build").mkdir()
    (kindred.folder / "build/kindred").symlink_to(kindred.binary)
    for command, printed in steps:
        # Only the port differs from the reader's. An ellipsis stands for what differs by run.
        output = kindred.shell(
            command.replace("7480", str(node.port)), {"KINDRED_SERVER": node.address}
        ).replace(f" --server {node.address}", "")
        assert re.fullmatch(re.escape(printed).replace("…", ".*"), output), (command, output)


def test_siblings_are_made_and_seen_through_netcat(kindred, node):
    lines = encode("vc_write", key="k", value="a") + encode("vc_write", key="k", value="b")
    (kindred.folder / "requests").write_bytes(lines + encode("vc_read", key="k"))
    replies = kindred.shell(f"nc -N {HOST} {node.port} < requests").splitlines()
    assert json.loads(replies[2])["siblings"] == 2


def test_put_replaces_the_one_value_and_delete_removes_it(cli):
    assert cli("get", "k", status=3).stdout == b""
    for value in ["first", "-5", "[1,2]", "{}", "", "status"]:
        cli("put", "k", value)
        assert cli("get", "k").stdout == value.encode() + b"\n"
    cli("delete", "k")
    assert json.loads(cli("get", "k", "--json", status=3).stdout)["values"] == []


def test_a_value_is_a_string_unless_it_is_said_to_be_json(cli, node):
    cli("put", "k", "19.990")
    assert node.values("k") == ["19.990"]
    cli("put", "k", '{"price": 19.990, "price":1e400}', "--value-json")
    assert cli("get", "k").stdout == b'{"price": 19.990, "price":1e400}\n'


def test_a_dash_reads_the_value_from_standard_input(cli, node):
    cli("put", "k", "-", data='two "lines"\né\n'.encode())
    assert node.values("k") == ['two "lines"\né\n']
    cli("put", "k", "-", "--value-json", data=b'\xef\xbb\xbf{\r\n  "a": [1]\r\n}\r\n')
    assert node.values("k") == [{"a": [1]}]


@pytest.mark.parametrize(("command", "after"), [(["put", "k", "c"], ["c"]), (["delete", "k"], [])])
def test_siblings_are_shown_and_kept_unless_overwritten(cli, node, command, after):
    make_siblings(node, "k")
    refused = cli(*command, status=1)
    assert b'  "a"\n  "b"\n' in refused.stdout
    assert "--overwrite" in refused.stderr
    assert node.values("k") == ["a", "b"]
    cli(*command, "--overwrite")
    assert node.values("k") == after


def test_a_context_replaces_what_it_covers_and_blind_replaces_nothing(cli, node):
    first = json.loads(cli("put", "k", "a", "--json").stdout)["vc"]
    assert "get k" in cli("put", "k", "b", "--blind").stderr
    second = json.loads(cli("put", "k", "c", "--context", json.dumps(first), "--json").stdout)["vc"]
    assert node.values("k") == ["b", "c"]
    cli("delete", "k", "--context", json.dumps(second))
    assert node.values("k") == ["b"]


@pytest.mark.parametrize("key", ["plain", "it's $HOME `id` *", "-dash", "++", "é\n'\\", HOSTILE])
def test_the_suggested_command_resolves_the_siblings_when_pasted(kindred, cli, node, key):
    make_siblings(node, key)
    node.write(key, "c", context={"it's\x7f": 1})
    suggestion = cli("get", "--", key).stdout.decode().splitlines()[-1]
    kindred.shell(suggestion.replace("VALUE", "merged"))
    assert node.values(key) == ["merged"]


def test_control_characters_never_reach_a_terminal(kindred, node):
    node.write("string", HOSTILE)
    node.transcript('{"type":"vc_write","key":"raw","value":[\r"\x9b\x7f"]}'.encode())
    make_siblings(node, HOSTILE, [HOSTILE, {HOSTILE: 1}])
    for args, status in [
        (["string"], 0),
        (["raw"], 0),
        (["raw", "--json"], 0),
        ([HOSTILE], 0),
        ([HOSTILE + "missing"], 3),
        (["k", HOSTILE], 2),
    ]:
        shown = kindred.run_on_terminal("get", "--server", node.address, *args, status=status)
        assert "\\u009b" in shown.decode()
        assert not re.search(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", shown.decode())


def test_a_program_gets_the_exact_value(cli, node):
    node.write("k", HOSTILE)
    assert cli("get", "k").stdout == HOSTILE.encode() + b"\n"


def test_json_prints_the_bare_reply_of_a_success_and_of_an_error(cli, node):
    make_siblings(node, "k")
    assert cli("get", "k", "--json").stdout == node.transcript(encode("vc_read", key="k"))
    assert json.loads(cli("get", "k", "-r", "2", "--json", status=1).stdout)["code"] == 12


def test_compare_prints_the_relation(cli):
    assert cli("compare", '{"a":1}', '{"a":2}').stdout == b"a_before_b\n"
    assert cli("compare", '{"a":1}', '{"b":1}').stdout == b"concurrent\n"


def test_status_shows_the_node(cli):
    shown = cli("status").stdout.decode()
    assert re.search(r"^ready +yes\nsettled +yes$", shown, re.M)
    assert re.search(r"^n1 .* up +this node$", shown, re.M)


@pytest.mark.parametrize(
    ("args", "word"),
    [
        (["fetch", "k"], "fetch"),
        (["get"], "KEY"),
        (["get", ""], "KEY"),
        (["get", b"caf\xe9"], "UTF-8"),
        (["get", "k", "-r", "0"], "-r"),
        (["get", "k", "--timeout", "5"], "500ms"),
        (["get", "k", "--server", "nowhere"], "HOST:PORT"),
        (["put", "k"], "VALUE"),
        (["put", "k", b"\xff"], "UTF-8"),
        (["put", "k", '1,"w":1', "--value-json"], "JSON"),
        (["put", "k", "v", "--context", ""], "--context"),
        (["put", "k", "v", "--context", "{n1:1}"], "single quotes"),
        (["put", "k", "v", "--blind", "--overwrite"], "--blind"),
        (["delete", "k", "--context", "{}", "--overwrite"], "--overwrite"),
        (["compare", "{}", "[]"], "an array"),
        (["compare", "{}", '{"a":-1}'], '"a"'),
    ],
)
def test_a_wrong_call_exits_2_with_one_line_before_any_server_is_asked(kindred, args, word):
    (line,) = kindred.run(*args, status=2).stderr.splitlines()
    assert word in line


def test_no_server_is_one_line_with_the_remedy(kindred):
    address = f"{HOST}:{kindred.free_port()}"
    (line,) = kindred.run("get", "k", "--server", address, status=1).stderr.splitlines()
    assert address in line
    assert "kindred serve" in line


def test_a_read_moves_on_past_dead_frozen_and_foreign_servers(kindred, cli, node, impostor):
    node.write("k", "found")
    frozen = kindred.serve()
    frozen.freeze()
    dead = f"{HOST}:{kindred.free_port()}"
    servers = ",".join([dead, frozen.address, impostor(b"HTTP/1.1 400\r\n"), node.address])
    assert cli("get", "k", "--server", servers, "--timeout", "1s").stdout == b"found\n"


def test_a_write_moves_on_only_if_it_cannot_have_happened(cli, node, impostor):
    put = ["put", "k", "v", "--blind", "--server"]
    assert "may or may not" in cli(*put, f"{impostor(b'')},{node.address}", status=1).stderr
    assert node.values("k") == []
    unavailable = impostor(encode("error", code=11, text="too few replicas"))
    cli(*put, f"{unavailable},{node.address}")
    assert node.values("k") == ["v"]


def test_output_that_cannot_be_written_is_a_failure(cli):
    with open("/dev/full", "wb") as full:
        assert "standard output" in cli("status", stdout=full, status=1).stderr


@pytest.mark.parametrize("command", ["", "serve", "stdin", "get", "put", "delete", "compare"])
def test_help_has_examples(kindred, command):
    assert re.search(rb"Examples?:\n.*kindred ", kindred.run(*command.split(), "--help").stdout)


def test_version_is_the_one_that_status_reports(kindred, node):
    assert kindred.run("--version").stdout.decode() == f"kindred {node.status()['version']}\n"
