"""TLS and tokens in every client: the command line, `bench`, and the C++ and Python libraries."""

import asyncio
import json
import os
import ssl
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KIB, MIB
from harness.certificates import TOKENS, Authority, token_flags
from harness.waiting import PATIENCE
from harness.wire import encode
from kindred import AsyncClient, Batch, Client, InvalidRequestError, NotAllowedError, Written

WRONG_TOKEN = "wrong-token-0123456789"
# In seconds. A client that retries what waiting cannot mend runs out the test's patience.
RETRY_FOR = 2 * PATIENCE
PREFIX = "k"
KEY = f"{PREFIX}00000000"  # The one that `bench` writes.


def variables(token=None, tls_ca=None):
    given = {"KINDRED_TOKEN": token, "KINDRED_TLS_CA": tls_ca}
    return {name: str(value) for name, value in given.items() if value}


def flags(servers, token=None, tls_ca=None):
    given = {"--server": servers, "--token": token, "--tls-ca": tls_ca}
    return [f"{name}={value}" for name, value in given.items() if value]


def run_driver(kindred, servers, commands, **credentials):
    """The C++ client's results."""
    program = kindred.binary.parent / "tests/blackbox/client_driver"
    printed = subprocess.check_output(
        [program, servers, str(PATIENCE * 1000), str(RETRY_FOR * 1000)],
        input="".join(json.dumps(command) + "\n" for command in commands).encode(),
        env=kindred.environment(variables(**credentials)),
        timeout=PATIENCE,
    )
    return [json.loads(line) for line in printed.splitlines()]


# Each of these writes a string of `size` characters to KEY. With `refused`, it expects that to fail
# for certain, and returns the message.


def by_command(kindred, servers, size=1, refused=False, **credentials):
    command = ["put", KEY, "-", "--blind", *flags(servers, **credentials)]
    return kindred.run(*command, data=b"v" * size, status=int(refused)).stderr


def by_bench(kindred, servers, size=1, refused=False, **credentials):
    load = ["--keys=1", f"--prefix={PREFIX}", f"--value-size={size}", "--connections=2"]
    command = ["bench", *load, "--requests=20", *flags(servers, **credentials)]
    return kindred.run(*command, status=int(refused)).stderr


def by_cpp(kindred, servers, size=1, refused=False, **credentials):
    put = {"op": "put", "key": KEY, "value": json.dumps("v" * size)}
    [result] = run_driver(kindred, servers, [put], **credentials)
    assert result.get("kind") == ("NotAllowed" if refused else None), result
    return result.get("text")


def outcome_of(put, refused):
    if not refused:
        return put()
    with pytest.raises(NotAllowedError) as raised:
        put()
    return repr(raised.value)


def by_python(kindred, servers, size=1, refused=False, **credentials):
    with (
        ThreadPoolExecutor(1) as thread,
        Client(servers, timeout=PATIENCE, retry_for=RETRY_FOR, **credentials) as db,
    ):
        return outcome_of(lambda: thread.submit(db.put, KEY, "v" * size).result(PATIENCE), refused)


def by_asyncio(kindred, servers, size=1, refused=False, **credentials):
    async def put():
        async with AsyncClient(servers, timeout=PATIENCE, retry_for=RETRY_FOR, **credentials) as db:
            await asyncio.wait_for(db.put(KEY, "v" * size), PATIENCE)

    return outcome_of(lambda: asyncio.run(put()), refused)


FAILING_OVER = [by_command, by_cpp, by_python, by_asyncio]
every_client = pytest.mark.parametrize("write", [*FAILING_OVER, by_bench])


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture
def ca(authority):
    return authority.certificate


@pytest.fixture
def writer(ca):
    return {"token": TOKENS["write"], "tls_ca": ca}


@pytest.fixture
def secured(kindred, authority):
    return kindred.serve("--in-memory", *authority.flags(), *token_flags(kindred.folder))


def contents(kindred, address, tls_ca=None):
    """The length of each value of each key."""
    page = kindred.run("scan", "--json", *flags(address, TOKENS["read"], tls_ca)).stdout
    return {
        item["key"]: [len(version["value"]) for version in item["values"]]
        for item in json.loads(page)["items"]
    }


def assert_no_token_in(*texts):
    for token in [*TOKENS.values(), WRONG_TOKEN]:
        assert token not in "".join(texts)


@every_client
def test_a_value_of_many_tls_records_is_written(kindred, secured, ca, writer, write):
    write(kindred, secured.address, size=MIB - 2, **writer)
    assert contents(kindred, secured.address, ca) == {KEY: [MIB - 2]}


@every_client
@pytest.mark.parametrize("size", [1, 512 * KIB])
def test_a_refusal_names_its_cause_and_changes_nothing(kindred, secured, ca, write, size):
    stranger = Authority(kindred.folder, "stranger").certificate
    for token, tls_ca, cause in [
        (None, ca, "not authenticated"),
        (WRONG_TOKEN, ca, "wrong token"),
        (TOKENS["read"], ca, "needs the write role"),
        (TOKENS["write"], stranger, "its certificate is not trusted"),
        (TOKENS["write"], None, "speaks TLS only"),
        (None, None, "speaks TLS only"),
    ]:
        said = write(kindred, secured.address, size, refused=True, token=token, tls_ca=tls_ca)
        assert cause in said
        assert secured.address in said
        assert "may or may not" not in said
        assert_no_token_in(said, secured.log())
    assert contents(kindred, secured.address, ca) == {}


@every_client
def test_tls_never_falls_back_to_plain_text(kindred, writer, write):
    plain = kindred.serve("--in-memory")
    assert "does not seem to speak TLS" in write(kindred, plain.address, refused=True, **writer)
    assert contents(kindred, plain.address) == {}


@every_client
def test_a_certificate_must_name_the_host_that_was_dialled(kindred, authority, ca, write):
    def serve(host, alt_names):
        tls = authority.flags(alt_names=alt_names)
        node = kindred.serve_exactly("--in-memory", f"--listen={host}:0", *tls)
        return f"{host}:{node.port}"

    for address in (serve("localhost", "IP:127.0.0.1,DNS:n1"), serve("127.0.0.1", "DNS:localhost")):
        assert "for another name or address" in write(kindred, address, refused=True, tls_ca=ca)
    address = serve("localhost", "DNS:localhost")
    write(kindred, address, tls_ca=ca)
    assert contents(kindred, address, ca) == {KEY: [1]}


@pytest.mark.parametrize("write", FAILING_OVER)
def test_a_node_with_a_bad_certificate_is_passed_over(kindred, secured, ca, writer, write):
    bad = kindred.serve("--in-memory", *Authority(kindred.folder, "stranger").flags())
    write(kindred, f"{bad.address},{secured.address}", **writer)
    assert contents(kindred, secured.address, ca) == {KEY: [1]}


def test_cpp_pipelines_over_tls(kindred, secured, writer):
    value = json.dumps("v" * 100 * KIB)
    puts = [{"op": "put", "key": str(i), "value": value} for i in range(40)]
    gets = [{"op": "get", "key": str(i)} for i in range(40)]
    commands = [
        {"op": "batch", "entries": puts + gets},
        {"op": "threads", "key": "t", "count": 60},
    ]
    batch, written = run_driver(kindred, secured.address, commands, **writer)
    assert [read["value"] for read in batch[40:]] == [value] * 40
    assert written == 60


def test_python_pipelines_over_tls_and_presents_its_token_again_after_a_restart(secured, writer):
    value = "v" * 100 * KIB
    batch = Batch()
    for i in range(40):
        batch.put(str(i), value).get(str(i))

    async def use_both():
        with Client(secured.address, timeout=PATIENCE, retry_for=0, **writer) as blocking:
            async with AsyncClient(secured.address, timeout=PATIENCE, retry_for=0, **writer) as db:
                assert [read.value for read in blocking.run(batch)[1::2]] == [value] * 40
                secured.stop()
                secured.start()
                assert [read.value for read in (await db.run(batch))[1::2]] == [value] * 40
                secured.stop()
                secured.start()
                await db.put("key", 1)
                assert next(blocking.watch("key")).value == 1

    asyncio.run(use_both())


def test_python_knows_that_nothing_ran_after_its_token_was_withdrawn(impostor):
    address = impostor(
        encode("auth_ok", in_reply_to=0),
        encode("vc_write_ok", in_reply_to=0, key="a", vc={}, siblings=1),
        encode("error", code=1005, text="withdrawn"),
        b"",
    )
    with Client(address, timeout=PATIENCE, retry_for=0, token=TOKENS["write"]) as db:
        results = db.run(Batch().put("a", 1).put("b", 2).put("c", 3))
    assert [type(result) for result in results] == [Written, NotAllowedError, NotAllowedError]


def test_python_takes_variables_a_context_or_the_systems_authorities(
    secured, ca, writer, monkeypatch
):
    def status(**options):
        with Client(secured.address, timeout=PATIENCE, retry_for=0, **options) as db:
            return db.status()

    token = TOKENS["read"] + "\n"  # As read from a file.
    assert status(token=token, tls=ssl.create_default_context(cafile=ca))["ready"]
    with pytest.raises(NotAllowedError, match="not trusted"):
        status(token=token, tls=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(ca))
    assert status(token=token, tls=True)["ready"]
    for name, value in variables(**writer).items():
        monkeypatch.setenv(name, value)
    assert status()["ready"]
    with pytest.raises(NotAllowedError, match="TLS"):
        status(tls=False)


@pytest.mark.parametrize("command", [["status"], ["bench", "--keys=1", "--requests=1"]])
def test_commands_take_variables_or_the_systems_authorities(kindred, secured, ca, writer, command):
    command = [*command, *flags(secured.address)]
    kindred.run(*command, env=variables(**writer))
    kindred.run(*command, *flags(None, **writer), env=variables(WRONG_TOKEN, "missing.crt"))
    env = variables(TOKENS["write"])
    assert "not trusted" in kindred.run(*command, "--tls", env=env, status=1).stderr
    kindred.run(*command, "--tls", env=env | {"SSL_CERT_FILE": str(ca)})


def test_a_command_names_the_flag_that_is_missing(kindred, secured, ca):
    in_plain_text = by_command(kindred, secured.address, refused=True)
    assert "--tls-ca" in in_plain_text
    assert "--token" not in in_plain_text
    assert "--token" in by_command(kindred, secured.address, refused=True, tls_ca=ca)


def test_a_ca_file_that_cannot_be_used_is_a_wrong_call(kindred):
    (kindred.folder / "text").write_text("no certificate\n")
    nowhere = f"127.0.0.1:{kindred.free_port()}"
    for name, cause in [("missing", "No such file"), ("text", "not a file of PEM certificates")]:
        for command in ("status", "bench"):
            assert cause in kindred.run(command, "--tls-ca", name, status=2).stderr
        with pytest.raises(InvalidRequestError, match=cause):
            Client(nowhere, tls_ca=kindred.folder / name)
    for command in ("status", "bench"):
        assert "name a file" in kindred.run(command, "--tls-ca", "", status=2).stderr
    os.mkfifo(kindred.folder / "pipe")
    assert "regular file" in kindred.run("status", "--tls-ca", "pipe", status=2).stderr


def test_a_command_never_shows_its_token(kindred, secured, writer):
    for _ in range(2):
        by_command(kindred, secured.address, **writer)
    suggestion = kindred.run("put", KEY, "v", *flags(secured.address, **writer), status=1)
    assert "--token TOKEN" in suggestion.stdout.decode() + suggestion.stderr
    for run in [
        suggestion,
        kindred.run("get", "--help", env=variables(**writer)),
        kindred.run("--token", TOKENS["write"], "status", status=2),
        kindred.run(f"--token={TOKENS['write']}", status=2),
        kindred.run("stdin", "--token", TOKENS["write"], status=2),
    ]:
        assert_no_token_in(run.stdout.decode(), run.stderr)


def test_only_an_admin_backs_up_and_restores_and_the_file_is_private(kindred, secured, ca, writer):
    as_writer = flags(secured.address, **writer)
    as_admin = flags(secured.address, TOKENS["admin"], ca)
    by_command(kindred, secured.address, **writer)
    assert "admin" in kindred.run("backup", "saved", *as_writer, status=1).stderr
    assert list(kindred.folder.glob("saved*")) == []
    kindred.run("backup", "saved", *as_admin, umask=0)
    assert stat.S_IMODE((kindred.folder / "saved").stat().st_mode) == 0o600

    secured.stop()
    secured.start()
    assert "admin" in kindred.run("restore", "saved", *as_writer, status=1).stderr
    assert contents(kindred, secured.address, ca) == {}
    kindred.run("restore", "saved", *as_admin)
    assert contents(kindred, secured.address, ca) == {KEY: [1]}
