"""A process forks while its threads use a client."""

import asyncio
import contextlib
import gc
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ROOT
from harness.certificates import Authority
from harness.waiting import PATIENCE, wait_until
from kindred import AsyncClient, Client
from python_client.conftest import Awaited
from python_client.sockets import sockets_to

MAX_CALLS = 32


def run_in_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    try:
        child.join(PATIENCE / 4)
        assert child.exitcode == 0
    finally:
        child.kill()
        child.join()


def held_until(event):
    def step(pass_on, request):
        event.wait(PATIENCE)
        return pass_on()

    return step


def test_a_child_works_though_its_parents_threads_had_every_turn_and_a_watch(relay):
    forked = threading.Event()
    slow = relay(ping=[held_until(forked)] * MAX_CALLS)

    def work():
        client.put("own", 1)
        assert next(client.watch("own")).value == 1
        client.close()

    with (
        ThreadPoolExecutor(MAX_CALLS + 1) as threads,
        Client(slow.address, timeout=PATIENCE, retry_for=0) as client,
    ):
        change = threads.submit(next, client.watch("k"))
        pings = [threads.submit(client.ping) for _ in range(MAX_CALLS)]
        wait_until(lambda: len(slow.lines) == MAX_CALLS + 1, "all are under way")
        run_in_child(work)
        forked.set()
        assert [ping.result(PATIENCE) for ping in pings] == [None] * MAX_CALLS
        client.put("k", "news")
        assert change.result(PATIENCE).value == "news"


@pytest.mark.parametrize("has_tls", [False, True], ids=["plain", "tls"])
def test_a_child_holds_none_of_its_parents_connections(kindred, connect, has_tls):
    authority = Authority(kindred.folder)
    node = kindred.serve("--in-memory", *(authority.flags() if has_tls else []))
    client = connect(node, retry_for=0, tls_ca=authority.certificate if has_tls else None)

    def work():
        assert sockets_to(node.port) == []

    with ThreadPoolExecutor() as threads, contextlib.closing(client):
        change = threads.submit(next, client.watch("k"))
        wait_until(lambda: sockets_to(node.port), "the watch has a connection")
        client.ping()
        run_in_child(work)
        client.put("k", "news")
        assert change.result(PATIENCE).value == "news"


def test_a_child_uses_an_async_client_on_a_loop_of_its_own(relay, loop):
    watched = relay()
    client = AsyncClient(watched.address, timeout=PATIENCE, retry_for=0)

    async def use_and_close():
        async with client:
            await client.put("own", 1)
            assert (await client.watch("own").__anext__()).value == 1

    def work():
        asyncio.run(use_and_close())
        gc.collect()

    with ThreadPoolExecutor() as threads, contextlib.closing(Awaited(client, loop)) as parent:
        change = threads.submit(next, parent.watch("k"))
        wait_until(lambda: watched.lines, "the watch waits")
        parent.ping()
        run_in_child(work)
        parent.put("k", "news")
        assert change.result(PATIENCE).value == "news"
    assert watched.connections == 3


@pytest.mark.parametrize("has_tls", [False, True], ids=["plain", "tls"])
def test_children_work_whatever_the_threads_were_doing(kindred, has_tls):
    authority = Authority(kindred.folder)
    node = kindred.serve("--in-memory", *(authority.flags() if has_tls else []))
    options = {"timeout": PATIENCE, "tls_ca": authority.certificate if has_tls else None}
    enough = threading.Event()

    def use(key):
        while not enough.is_set():
            assert client.get(key).value == next(client.watch(key)).value == key

    def work():
        assert client.get("k0").value == next(client.watch("k0")).value == "k0"

    keys = [f"k{i}" for i in range(8)]
    with Client(node.address, retry_for=0, **options) as client, ThreadPoolExecutor(8) as threads:
        for key in keys:
            client.put(key, key)
        users = [threads.submit(use, key) for key in keys]
        try:
            for _ in range(20):
                run_in_child(work)
        finally:
            enough.set()
        for user in users:
            user.result(PATIENCE)


def test_a_first_call_imports_nothing_whose_lock_a_child_could_inherit(node):
    code = f"""if True:
        import asyncio, sys, kindred

        async def main():
            async with kindred.AsyncClient("{node.address}") as db:
                await db.ping()

        before = set(sys.modules)
        with kindred.Client("{node.address}") as db:
            db.put("k", 1)
            next(db.watch("k"))
        asyncio.run(main())
        print(*set(sys.modules) - before)
    """
    imported = subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT / "clients/python", timeout=PATIENCE
    )
    assert imported.split() == []
