"""Connections that go silent, orderly restarts, and floods of calls, with one address."""

import asyncio
import contextlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
import svgdb
from mock_cluster import Link
from proxy import Proxy
from sample import fill, wait_until
from server_process import Server, run


def test_pings_end_a_silent_connection_and_the_call_is_sent_again(client, docs):
    """Pings take about 30 s to find it, so the three clients wait side by side."""
    docs.upsert([1], [[1, 2, 3]])

    def blocking(address):
        with svgdb.Client(address) as quiet:
            return quiet.collection("docs").count()

    async def awaited(address):
        async with svgdb.AsyncClient(address) as quiet:
            return await (await quiet.collection("docs")).count()

    def command_line(address):
        return int(run("svgdb", "--server", address, "count", "docs").stdout)

    def count_through_silence(count):
        with contextlib.closing(Proxy(client.address)) as proxy, Link(proxy.address) as link:
            proxy.after("Count", 1, lambda _: link.forget())
            return count(link.address), proxy.calls.count("Count")

    counts = blocking, lambda address: asyncio.run(awaited(address)), command_line
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(count_through_silence, counts)) == [(1, 2)] * 3


def test_a_timeout_on_a_silent_connection_makes_the_next_call_reconnect(connect, client):
    with Link(client.address) as link:
        quiet = connect(link.address)
        quiet.list_aliases()
        link.forget()
        with pytest.raises(svgdb.DeadlineExceededError):
            quiet.with_timeout(1.1).list_aliases()
        # Pings would need at least 20 s.
        assert quiet.with_timeout(19).list_aliases() == {}


async def test_asyncio_timeout_on_a_silent_connection_makes_the_next_call_reconnect(client):
    with Link(client.address) as link:
        async with svgdb.AsyncClient(link.address, timeout=19) as quiet:
            await quiet.list_aliases()
            link.forget()
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(quiet.list_aliases(), 1.1)
            assert await quiet.list_aliases() == {}


def test_a_timeout_leaves_the_other_calls_on_its_connection_alone(proxy, docs):
    arrived, release = threading.Event(), threading.Event()
    proxy.after("Count", 1, lambda _: (arrived.set(), release.wait()))
    proxy.after("ListAliases", 1, lambda _: release.wait())
    with svgdb.Client(proxy.address, retry_seconds=0) as shared, ThreadPoolExecutor() as pool:
        slow = pool.submit(shared.collection("docs").count)
        try:
            assert arrived.wait(120)
            with pytest.raises(svgdb.DeadlineExceededError):
                shared.with_timeout(1.1).list_aliases()
        finally:
            release.set()
        assert slow.result() == 0


def test_a_cancelled_call_is_sent_again_only_if_that_is_safe(connect, proxy, docs):
    for method in "Search", "Upsert", "Delete":
        proxy.lose_reply(method, 1, grpc.StatusCode.CANCELLED)
    same = connect(proxy.address, retry_seconds=120).collection("docs")

    assert same.upsert([1], [[1, 2, 3]]) == len(same.search([1, 2, 3])) == 1
    with pytest.raises(svgdb.CancelledError, match="may have been made"):
        same.delete(filter={"a": 1})
    assert proxy.calls.count("Delete") == 1


def test_closing_a_client_cancels_its_call_for_good(proxy, docs):
    with svgdb.Client(proxy.address) as closing:
        proxy.after("Count", 1, lambda _: closing.close())
        with pytest.raises(svgdb.CancelledError):
            closing.collection("docs").count()


def test_no_search_fails_during_orderly_restarts(own_server):
    done, answers = threading.Event(), []

    def search(docs):
        while not done.is_set():
            answers.append(docs.search([0, 0])[0].id)

    with svgdb.Client(own_server.address, retry_seconds=120) as client:
        docs = client.create_collection("docs", 2)
        docs.upsert([1], [[1, 1]])
        with ThreadPoolExecutor(8) as pool:
            searchers = [pool.submit(search, docs) for _ in range(8)]
            try:
                for _ in range(5):
                    enough = len(answers) + 100
                    wait_until(lambda: len(answers) > enough or any(s.done() for s in searchers))  # noqa: B023
                    own_server.stop()
                    own_server.start()
            finally:
                done.set()
        assert [searcher.exception() for searcher in searchers] == [None] * 8
    assert set(answers) == {1}


@pytest.mark.parametrize("flags", [[], ["--max-running-calls", 1, "--max-waiting-calls", 4]])
async def test_a_flood_of_tasks_is_answered(tmp_path, flags):
    vectors = np.random.default_rng(1).standard_normal((600, 8))
    with Server(tmp_path, *flags) as server:
        async with svgdb.AsyncClient(server.address, retry_seconds=60 if flags else 0) as client:
            docs = await client.create_collection("docs", 8)
            await asyncio.gather(*(docs.upsert([i], [v]) for i, v in enumerate(vectors)))
            found = await asyncio.gather(*(docs.search(v, 1, exact=True) for v in vectors))
    assert [hits[0].id for hits in found] == list(range(600))


def test_a_flood_of_threads_is_answered(client):
    docs, start = fill(client, "docs", 2000), threading.Barrier(500)

    def search(_):
        start.wait()
        return len(docs.search_batch(np.ones((20, 8)), 1, exact=True))

    with ThreadPoolExecutor(500) as pool:
        assert set(pool.map(search, range(500))) == {20}


async def test_a_task_that_waits_for_its_turn_still_times_out(client, docs):
    with Link(client.address) as link:
        async with svgdb.AsyncClient(link.address) as quiet:
            await quiet.list_aliases()
            link.forget()
            flood = [asyncio.create_task(quiet.list_aliases()) for _ in range(200)]
            await asyncio.sleep(0)
            with pytest.raises(svgdb.DeadlineExceededError):
                await quiet.with_timeout(0.1).list_aliases()
            assert not any(task.done() for task in flood)
            for task in flood:
                task.cancel()
            await asyncio.gather(*flood, return_exceptions=True)


def test_one_timeout_covers_the_wait_for_a_server_and_the_write(nodes):
    remaining = []
    nodes[0].answer("DescribeServer", lambda _: time.sleep(1))
    nodes[0].answer("DropCollection", lambda context: remaining.append(context.time_remaining()))
    with svgdb.Client(nodes[0].address, timeout=9) as client:
        client.drop_collection("docs")
    assert remaining[0] < 8.5
