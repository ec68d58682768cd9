"""Addresses, retries, timeouts, and clients shared by threads and tasks."""

import asyncio
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
import svgdb


@pytest.mark.parametrize("address", ["", "localhost", "http://127.0.0.1:1", "127.0.0.1:70000", 5])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(svgdb.InvalidArgumentError, match="must be HOST:PORT"):
        svgdb.Client(address)


@pytest.mark.parametrize("options", [{"timeout": 0}, {"timeout": "1"}, {"retry_seconds": -1}])
def test_malformed_patience_is_refused(closed_port, options):
    with pytest.raises(svgdb.InvalidArgumentError, match=next(iter(options))):
        svgdb.Client(closed_port, **options)


def test_the_environment_gives_the_address_and_no_proxy_for_loopback(
    client, docs, closed_port, monkeypatch
):
    monkeypatch.setenv("SVGDB_SERVER", client.address)
    monkeypatch.setenv("grpc_proxy", f"http://{closed_port}")
    for name in "no_proxy", "no_grpc_proxy":
        monkeypatch.delenv(name, raising=False)
    with svgdb.Client() as default:
        assert default.collection("docs").count() == 0


def test_an_absent_server_is_named(connect, closed_port):
    message = rf"{closed_port} is not available \(.*refused.*\); check the address"
    with pytest.raises(svgdb.UnavailableError, match=message):
        connect(closed_port, retry_seconds=0.1).create_collection("docs", 1)


def test_a_closed_client_says_so(either):
    docs = either.create_collection("docs", 1)
    either.close()
    with pytest.raises(svgdb.FailedPreconditionError, match="closed"):
        docs.count()


def test_calls_wait_through_a_restart(connect, own_server):
    client = connect(own_server.address, retry_seconds=120)
    docs = client.create_collection("docs", 1)
    docs.upsert([1], [[1]], [{"old": True}])

    for call in lambda: docs.upsert([2], [[2]]), lambda: docs.delete(filter={"old": True}):
        own_server.kill()
        with ThreadPoolExecutor() as pool:
            restarted = pool.submit(own_server.start)
            assert call() == 1
            restarted.result()
    assert [point.id for point in docs.scroll()] == [2]


def test_what_is_safe_to_repeat_is_repeated(connect, proxy):
    methods = ["CreateCollection", "Upsert", "UpdatePayload", "Delete", "Search"]
    for method in methods:
        proxy.lose_reply(method, 1)
    docs = connect(proxy.address, retry_seconds=120).create_collection("docs", 1, exist_ok=True)
    docs.upsert([1, 2], [[1], [2]])
    docs.update_payload([2], set={"a": 1})
    docs.delete([1])

    assert docs.search([2]) == [svgdb.Hit(2, 0.0, {"a": 1})]
    assert [proxy.calls.count(method) for method in methods] == [2] * len(methods)


@pytest.mark.parametrize(
    ("method", "call"),
    [
        ("Delete", lambda c: c.collection("docs").delete(filter={"a": 1})),
        ("UpdatePayload", lambda c: c.collection("docs").update_payload(filter={"a": 1})),
        ("CreateCollection", lambda c: c.create_collection("new", 1)),
        ("DropCollection", lambda c: c.drop_collection("docs")),
        ("UpdateAliases", lambda c: c.update_aliases({"live": "docs"})),
    ],
)
def test_what_is_not_safe_to_repeat_is_sent_once(connect, proxy, docs, method, call):
    proxy.lose_reply(method, 1)
    with pytest.raises(svgdb.UnavailableError, match="may have been made"):
        call(connect(proxy.address))
    assert proxy.calls.count(method) == 1


@pytest.mark.parametrize("code", [code for code in grpc.StatusCode if code.name != "OK"], ids=str)
def test_each_status_has_its_own_error(proxy, code):
    proxy.lose_reply("ListAliases", 1, code)
    with (
        svgdb.Client(proxy.address, retry_seconds=0) as client,
        pytest.raises(svgdb.Error) as caught,
    ):
        client.list_aliases()

    assert type(caught.value) is getattr(svgdb, code.name.title().replace("_", "") + "Error")
    assert pickle.loads(pickle.dumps(caught.value)).code == code.name


def until_abandoned(context):
    ended = threading.Event()
    if context.add_callback(ended.set):
        ended.wait()


def test_a_timeout_ends_a_call_that_gets_no_reply(connect, proxy):
    proxy.after("ListAliases", 1, until_abandoned)
    with pytest.raises(svgdb.DeadlineExceededError, match=r"within 0\.2 s; raise the timeout"):
        connect(proxy.address, timeout=0.2).list_aliases()


def test_with_timeout_leaves_the_original_alone(proxy, docs):
    with svgdb.Client(proxy.address) as client:
        patient = client.collection("docs")
        hasty = patient.with_timeout(1e-9)
        assert patient.count() == 0
        proxy.after("Count", 2, until_abandoned)
        with pytest.raises(svgdb.DeadlineExceededError):
            hasty.count()


async def test_tasks_run_while_one_waits_and_cancelling_ends_its_request(proxy, docs):
    arrived, abandoned = threading.Event(), threading.Event()
    proxy.after("Count", 1, lambda c: (arrived.set(), until_abandoned(c), abandoned.set()))
    async with svgdb.AsyncClient(proxy.address) as client:
        same = await client.collection("docs")
        stuck = asyncio.create_task(same.count())
        assert await asyncio.to_thread(arrived.wait, 120)
        await asyncio.gather(*(same.upsert([i], [[i, 0, 0]]) for i in range(20)))
        stuck.cancel()
        assert await asyncio.to_thread(abandoned.wait, 120)
        assert await same.count() == 20


def test_an_async_client_serves_one_event_loop_after_another(client, docs):
    same = asyncio.run(svgdb.AsyncClient(client.address).collection("docs"))
    asyncio.run(same.upsert([1], [[1, 2, 3]]))
    assert asyncio.run(same.count()) == 1


def test_threads_share_a_collection(docs):
    def write_and_find(thread):
        ids = range(100 * thread, 100 * thread + 100)
        docs.upsert(ids, [[i, 0, 0] for i in ids])
        return [docs.search([i, 0, 0], k=1)[0].id for i in ids]

    with ThreadPoolExecutor(10) as pool:
        assert [id for ids in pool.map(write_and_find, range(10)) for id in ids] == [*range(1000)]
