"""The CLI's side of a cluster, against mock nodes."""

import dataclasses
import json

import grpc
import pytest
import svgdb
from mock_cluster import Link, sample_cluster, unanswered_port
from server_process import run
from svgdb.v1 import service_pb2 as pb


@pytest.fixture
def node(nodes):
    return nodes[0]


@pytest.fixture
def cli(node, closed_port):
    """Runs a command whose first address is dead. Returns its output, or its expected error."""

    def cli(*words, code=0, **options):
        result = run("svgdb", "--server", f"{closed_port},{node.address}", *words, **options)
        assert result.returncode == code, result.stderr
        return result.stderr if code else result.stdout

    return cli


def test_cluster_prints_tables_and_escaped_warnings(cli, node):
    node.answer("DescribeCluster", pb.DescribeClusterResponse(cluster=sample_cluster()))
    assert cli("cluster").splitlines() == [
        "seen from   a",
        "log sync    delayed",
        "log copies  3",
        "",
        "NODE  ADDRESS  STATE              REPLICAS  POINTS",
        "a     a:1      up                 1         7",
        "b     b:1      unknown, draining  1         0",
        "",
        "COLLECTION  SHARD  NODE  STATE                 POINTS  POSITION  LAG",
        "docs        0      a     serving               7       5         0",
        "docs        0      b     catching_up, leaving  0       0         5",
        "",
        r"WARNING: NATS does not sync\u001b[2J",
    ]


def test_cluster_as_json_has_what_python_returns(cli, node):
    node.answer("DescribeCluster", *[pb.DescribeClusterResponse(cluster=sample_cluster())] * 2)
    with svgdb.Client(node.address) as client:
        wanted = json.dumps(dataclasses.asdict(client.cluster()))
    assert json.loads(cli("cluster", "--json")) == json.loads(wanted)


def test_drain_waits_until_the_node_is_draining_and_empty(cli, node):
    for state in {"replicas": 0}, {"draining": True, "replicas": 1}, {"draining": True}:
        cluster = {"nodes": [{"name": "b", **state}]}
        node.answer("DescribeCluster", pb.DescribeClusterResponse(cluster=cluster))
    assert "can be stopped" in cli("drain", "b", "--wait")
    assert len(node.requests["DescribeCluster"]) == 3

    assert json.loads(cli("drain", "b", "--cancel", "--json")) == {"node": "b", "draining": False}
    assert "either" in cli("drain", "b", "--cancel", "--wait", code=1)
    wanted = [pb.UpdateNodeRequest(name="b", draining=draining) for draining in (True, False)]
    assert node.requests["UpdateNode"] == wanted


def test_the_layout_is_sent_and_shown(cli, node, tmp_path):
    file = tmp_path / "points.jsonl"
    file.write_text('{"vector": [1, 2]}\n')
    layout = "--shards", 3, "--replicas", 2
    cli("create", "docs", "--dimension", 2, *layout)
    cli("import", "docs", file, *layout)
    cli("restore", "docs", file, *layout)
    sent = node.requests["CreateCollection"] + node.requests["Restore"]
    assert [(request.shards, request.replicas) for request in sent] == [(3, 2)] * 3
    cli("configure", "docs", "--replicas", 3)
    assert node.requests["UpdateCollection"] == [
        pb.UpdateCollectionRequest(name="docs", replicas=3)
    ]

    found = {"dimension": 2, "shards": 4, "replicas": 2}
    node.answer("DescribeCollection", *[pb.DescribeCollectionResponse(collection=found)] * 3)
    assert ["shards", "4"] in map(str.split, cli("info", "docs").splitlines())
    assert json.loads(cli("info", "docs", "--json")).items() >= found.items()
    node.answer("CreateCollection", grpc.StatusCode.ALREADY_EXISTS)
    assert "--shards is 3" in cli("import", "docs", file, *layout, code=1)


def test_every_read_may_be_stale(cli, node, tmp_path):
    node.answer("DescribeCollection", pb.DescribeCollectionResponse(collection={"dimension": 1}))
    export = "export", tmp_path / "points.jsonl"
    for command, *rest in ("search", "--id", 1), ("get", 1), ("count",), ("scroll",), export:
        cli(command, "docs", *rest, "--allow-stale")
    sent = [r for method in ("Search", "Get", "Count", "Scroll") for r in node.requests[method]]
    assert [request.allow_stale for request in sent] == [True] * 6


def test_a_node_that_goes_silent_or_never_connects_is_left(nodes):
    with Link(nodes[0].address) as link, unanswered_port() as unanswered:
        nodes[0].answer("Delete", lambda _: link.cut.set())
        addresses = f"{link.address},{unanswered},{nodes[1].address}"
        # By default gRPC would wait 20 s to connect, and for ever for a reply.
        result = run("svgdb", "--server", addresses, "--timeout", 19, "delete", "docs", 1)
    assert result.returncode == 0, result.stderr
    assert nodes[0].requests["Delete"] == nodes[1].requests["Delete"]
