"""A client with several addresses, against mock nodes."""

import io

import grpc
import pytest
import svgdb
from mock_cluster import Link, unanswered_port
from svgdb.v1 import service_pb2 as pb

UNAVAILABLE = grpc.StatusCode.UNAVAILABLE


@pytest.fixture
def both(connect, nodes):
    return connect([node.address for node in nodes])


def calls(nodes, method):
    return [len(node.requests[method]) for node in nodes]


def test_addresses_come_as_a_list_or_with_commas(monkeypatch):
    monkeypatch.setenv("SVGDB_SERVER", "127.0.0.1:1,[::1]:2")
    for address in None, "127.0.0.1:1, [::1]:2", ("127.0.0.1:1", "[::1]:2"):
        assert svgdb.Client(address).address == "127.0.0.1:1,[::1]:2"
    for address in [], "127.0.0.1:1,", ["127.0.0.1:1", 2], ("127.0.0.1", 1), b"127.0.0.1:1":
        with pytest.raises(svgdb.InvalidArgumentError, match="must be HOST:PORT"):
            svgdb.Client(address)


def test_a_client_stays_with_the_node_that_last_worked(connect, nodes, closed_port):
    client = connect([closed_port, *(node.address for node in nodes)], retry_seconds=0)
    nodes[0].answer("ListAliases", pb.ListAliasesResponse(), UNAVAILABLE)
    for _ in range(4):
        client.list_aliases()
    assert calls(nodes, "ListAliases") == [2, 3]


@pytest.mark.parametrize(
    ("method", "write"),
    [
        ("Upsert", lambda docs: docs.upsert([1], [[1]])),
        ("Delete", lambda docs: docs.delete(filter={"a": 1})),
        ("UpdatePayload", lambda docs: docs.update_payload(filter={"a": 1}, set={"a": 2})),
    ],
)
def test_a_write_is_repeated_unchanged_and_the_next_has_another_id(both, nodes, method, write):
    nodes[0].answer(method, UNAVAILABLE, grpc.StatusCode.CANCELLED)
    nodes[1].answer(method, UNAVAILABLE)
    docs = both.collection("docs")
    write(docs)
    write(docs)

    *tries, following = nodes[0].requests[method] + nodes[1].requests[method]
    assert tries == [tries[0]] * 4
    assert "" != tries[0].request_id != following.request_id


@pytest.mark.parametrize(
    ("method", "change"),
    [
        ("CreateCollection", lambda client: client.create_collection("docs", 1)),
        ("DropCollection", lambda client: client.drop_collection("docs")),
        ("UpdateAliases", lambda client: client.update_aliases(remove=["live"])),
        ("Restore", lambda client: client.restore("docs", io.BytesIO(b"snapshot"))),
    ],
)
def test_a_change_is_sent_once_to_a_node_that_works(both, nodes, method, change):
    nodes[0].answer("ListAliases", UNAVAILABLE)
    nodes[1].answer(method, UNAVAILABLE)
    with pytest.raises(svgdb.UnavailableError, match="may have been made"):
        change(both)
    assert calls(nodes, method) == [0, 1]
    change(both)
    assert calls(nodes, method) == [1, 1]


def test_a_snapshot_comes_from_a_node_that_works(both, nodes):
    nodes[0].answer("ListAliases", UNAVAILABLE)
    nodes[1].answer("Snapshot", pb.SnapshotResponse(data=b"whole"))
    assert both.collection("docs").snapshot(io.BytesIO()) == 5


def test_no_other_failure_is_retried_but_a_timeout_moves_the_next_call(both, nodes):
    nodes[0].answer("ListAliases", grpc.StatusCode.INTERNAL, grpc.StatusCode.DEADLINE_EXCEEDED)
    for error in svgdb.InternalError, svgdb.DeadlineExceededError:
        with pytest.raises(error):
            both.list_aliases()
    both.list_aliases()
    assert calls(nodes, "ListAliases") == [2, 1]


def test_giving_up_names_every_node(connect, nodes, closed_port):
    nodes[0].answer("ListAliases", UNAVAILABLE)
    message = rf"{nodes[0].address} \(shard 1: no replica\), {closed_port} \(.*refused"
    with pytest.raises(svgdb.UnavailableError, match=message):
        connect([nodes[0].address, closed_port], retry_seconds=0).list_aliases()


def test_a_node_that_goes_silent_or_never_connects_is_left(nodes):
    with Link(nodes[0].address) as link, unanswered_port() as unanswered:
        nodes[0].answer("ListAliases", lambda _: link.cut.set())
        # By default gRPC would wait 20 s to connect, and for ever for a reply.
        with svgdb.Client([link.address, unanswered, nodes[1].address], timeout=19) as client:
            client.list_aliases()
    assert calls(nodes, "ListAliases") == [1, 1]
