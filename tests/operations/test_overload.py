import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
import raw
import svgdb
from sample import fill, wait_until
from server_process import Server
from soak import soak
from svgdb.v1 import service_pb2 as pb

MIB = 1 << 20


@contextlib.contextmanager
def held_call(channel, method):
    """A call that keeps its place in the server, since its request comes only at the end."""
    release = threading.Event()
    call = raw.start(channel, method, (b"" for _ in [0] if release.wait()))
    try:
        yield call
    finally:
        release.set()


@pytest.fixture
def narrow(tmp_path):
    flags = ["--max-running-calls", 1, "--max-waiting-calls", 1]
    with Server(tmp_path, *flags) as server, raw.channel_to(server) as channel:
        yield server, channel


def await_waiting(server, kind, count):
    wait_until(lambda: server.metric("svgdb_waiting_calls", kind=kind) == count)


def test_a_restore_that_is_cut_off_is_not_taken_for_one_whose_client_has_finished(tmp_path):
    with Server(tmp_path) as server, raw.channel_to(server) as channel:
        create = pb.CreateCollectionRequest(name="c", dimension=1)
        assert raw.call(channel, "CreateCollection", create)[0] == "OK"
        pieces = raw.call(channel, "Snapshot", pb.SnapshotRequest(collection="c"))[2]
        data = b"".join(pb.SnapshotResponse.FromString(piece).data for piece in pieces)
        release = threading.Event()

        def whole_snapshot_without_an_end(name):
            yield pb.RestoreRequest(name=name, data=data).SerializeToString()
            release.wait()

        for number in range(100):
            requests = whole_snapshot_without_an_end(f"copy{number}")
            call = raw.start(channel, "Restore", requests, timeout=0.03)
            assert raw.finish(call)[0] != "OK"
        release.set()
        assert server.stop() == 0
        server.start()
        with svgdb.Client(server.address) as client:
            assert [info.name for info in client.list_collections()] == ["c"]


def test_a_full_queue_refuses_at_once_and_other_kinds_go_on(narrow):
    server, channel = narrow
    with held_call(channel, "ListAliases") as first, held_call(channel, "ListAliases") as second:
        await_waiting(server, "reads", 1)
        code, message, _ = raw.call(channel, "ListAliases", b"")
        assert code == "RESOURCE_EXHAUSTED" and "overloaded" in message
        create = pb.CreateCollectionRequest(name="c", dimension=1)
        assert raw.call(channel, "CreateCollection", create)[0] == "OK"
        assert raw.call(channel, "/grpc.health.v1.Health/Check", b"")[0] == "OK"
    assert [raw.finish(call)[0] for call in (first, second)] == ["OK", "OK"]
    assert raw.call(channel, "ListAliases", b"")[0] == "OK"


def test_a_cancelled_write_leaves_the_queue_and_is_never_done(narrow):
    server, channel = narrow
    create = pb.CreateCollectionRequest(name="c", dimension=1).SerializeToString()
    with held_call(channel, "UpdateAliases"):
        wait_until(lambda: raw.call(channel, "Delete", b"", timeout=0.2)[0] == "DEADLINE_EXCEEDED")
        await_waiting(server, "writes", 0)
        call = raw.start(channel, "CreateCollection", [create])
        await_waiting(server, "writes", 1)
        call.cancel()
        await_waiting(server, "writes", 0)
    assert raw.call(channel, "DescribeCollection", pb.DescribeCollectionRequest(name="c"))[0] == (
        "NOT_FOUND"
    )


def test_a_client_that_stalls_loses_its_place(tmp_path):
    flags = ["--max-running-calls", 1, "--stall-timeout", 1]
    with Server(tmp_path, *flags) as server, raw.channel_to(server) as channel:
        with held_call(channel, "ListAliases") as stalled:
            assert raw.finish(stalled)[0] == "CANCELLED"
        assert raw.call(channel, "ListAliases", b"")[0] == "OK"


def test_the_memory_limit_refuses_writes_and_the_rest_goes_on(tmp_path):
    limit = 300 * MIB
    rng = np.random.default_rng(1)
    with Server(tmp_path, "--memory-limit", "300MiB") as server:
        assert server.metric("svgdb_memory_limit_bytes") == limit
        client = svgdb.Client(server.address)
        docs = client.create_collection("docs", 8192)
        stored = 0
        with pytest.raises(svgdb.ResourceExhaustedError, match="memory limit of 300 MiB"):
            while stored * 8192 * 4 < limit:
                stored += docs.upsert(
                    range(stored, stored + 50), rng.random((50, 8192), np.float32)
                )
        assert docs.count() == stored > 1500
        assert docs.search(docs.get([7])[0].vector, k=1)[0].id == 7
        assert docs.delete([7]) == 1
        assert server.peak_memory_bytes() < limit
        server.kill()
        server.start()
        assert docs.count() == stored - 1
        assert server.peak_memory_bytes() < limit
        client.drop_collection("docs")
        assert fill(client, "again", 50, 8192).count() == 50


CAP = 512 * MIB
NAME = raw.field(1, b"c")


def one_of(values):
    return raw.field(1, raw.field(1, b"n") + raw.field(8, raw.field(1, b"\x18\x01") * values))


def search(queries, **options):
    request = pb.SearchRequest(collection="c", **options).SerializeToString()
    return request + raw.field(2, raw.field(2, b"\x08\x01")) * queries


def nested(depth):
    inner = b""
    for _ in range(depth):
        inner = raw.field(4, inner)
    return inner


def unknown_fields():
    return b"\x7a\x00" * (30 * MIB)


def set_everywhere(size):
    request = pb.UpdatePayloadRequest(collection="c")
    request.selector.filter.negation.condition.field = "absent"
    request.selector.filter.negation.condition.exists = True
    request.set.fields["text"].string_value = "x" * size
    return request.SerializeToString()


GREEDY = {
    "many queries and a large k": ("Search", lambda: search(100_000, k=16_384), "1048576"),
    "a large reply": (
        "Search",
        lambda: search(300, k=3000, projection={"vector": True}),
        "memory|512 MiB",
    ),
    "a million terms": ("Count", lambda: NAME + raw.field(2, one_of(10**6)), "65536"),
    "a million conditions": (
        "Count",
        lambda: NAME + raw.field(2, raw.field(3, raw.field(1, b"") * 10**6)),
        "1024",
    ),
    "a deep filter": ("Count", lambda: NAME + raw.field(2, nested(5000)), "32 deep"),
    "millions of empty queries": (
        "Search",
        lambda: NAME + raw.field(2, b"") * (30 * MIB),
        "4194304",
    ),
    "millions of unknown fields": ("Count", unknown_fields, "4194304"),
    "one payload for every point": ("UpdatePayload", lambda: set_everywhere(10**6), "1073741824"),
    "a smaller one": ("UpdatePayload", lambda: set_everywhere(200_000), "memory limit"),
    "a request of 100 MiB": ("Upsert", lambda: raw.field(1, bytes(100 * MIB)), "larger than max"),
    "a request of 1 GiB": ("Upsert", lambda: raw.field(1, bytes(1024 * MIB)), ""),
    "a large health check": ("/grpc.health.v1.Health/Check", unknown_fields, "4096 bytes"),
    "a large reflection request": (raw.REFLECTION, unknown_fields, "4096 bytes"),
    "no message at all": ("Count", lambda: b"\xff\xff\xff", "not a valid"),
}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("data"), "--memory-limit", CAP) as server:
        with svgdb.Client(server.address) as client:
            fill(client, "c", 3000, 256)
        yield server


def assert_unharmed(server):
    assert server.peak_memory_bytes() < CAP
    with svgdb.Client(server.address) as client:
        assert client.collection("c").count() == 3000
        assert client.collection("c").count({"text": {"$exists": True}}) == 0


@pytest.mark.parametrize("case", GREEDY)
def test_a_request_for_huge_work_is_refused_within_the_memory_limit(capped, case):
    method, make, limit = GREEDY[case]
    with raw.channel_to(capped) as channel:
        code, message, _ = raw.call(channel, method, make())
    assert code in ("INVALID_ARGUMENT", "RESOURCE_EXHAUSTED"), message
    assert any(part in message for part in limit.split("|")), message
    assert_unharmed(capped)


def test_a_compressed_request_is_refused_before_it_is_inflated(capped):
    with raw.channel_to(capped) as channel:
        request = raw.field(1, bytes(600 * MIB))
        code, _, _ = raw.call(channel, "Count", request, compression=grpc.Compression.Gzip)
    assert code == "UNIMPLEMENTED"
    assert_unharmed(capped)


def test_many_large_requests_at_once_stay_within_the_memory_limit(capped):
    request = raw.field(1, bytes(60 * MIB))

    def send(_):
        with raw.channel_to(capped) as channel:
            return raw.call(channel, "Upsert", request)[0]

    with ThreadPoolExecutor(24) as pool:
        assert set(pool.map(send, range(24))) <= {"RESOURCE_EXHAUSTED", "NOT_FOUND"}
    assert_unharmed(capped)


def test_a_mixed_load_from_64_clients_meets_no_unexpected_status(tmp_path):
    with Server(tmp_path) as server:
        failures, _ = soak(server, seconds=4, clients=64, points=5000)
        assert not failures
        assert server.metric("svgdb_requests_total", rpc="Search", status="OK") > 0
