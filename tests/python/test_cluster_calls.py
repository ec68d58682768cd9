"""What the client asks of a cluster, and makes of its answers, against a mock node."""

import io

import grpc
import pytest
import svgdb
from mock_cluster import sample_cluster
from svgdb.v1 import service_pb2 as pb


@pytest.fixture
def node(nodes):
    return nodes[0]


@pytest.fixture
def mocked(connect, node):
    return connect(node.address)


def test_shards_and_replicas_are_sent_only_if_given(mocked, node):
    for layout in {"shards": 3, "replicas": 2}, {}:
        mocked.create_collection("docs", 1, **layout)
        mocked.restore("docs", io.BytesIO(b"snapshot"), **layout)
    for given, default in node.requests["CreateCollection"], node.requests["Restore"]:
        assert (given.shards, given.replicas) == (3, 2)
        assert not default.HasField("shards") and not default.HasField("replicas")


@pytest.mark.parametrize("layout", [{"shards": 0}, {"shards": 257}, {"replicas": "2"}])
def test_a_malformed_layout_is_refused(closed_port, layout):
    with pytest.raises(svgdb.InvalidArgumentError, match=next(iter(layout))):
        svgdb.Client(closed_port).create_collection("docs", 1, **layout)


def test_exist_ok_compares_the_layout(mocked, node):
    found = {"dimension": 1, "metric": "METRIC_L2", "shards": 3, "replicas": 2}
    node.answer("CreateCollection", *[grpc.StatusCode.ALREADY_EXISTS] * 2)
    node.answer("DescribeCollection", *[pb.DescribeCollectionResponse(collection=found)] * 2)
    mocked.create_collection("docs", 1, shards=3, exist_ok=True)
    with pytest.raises(svgdb.AlreadyExistsError, match="replicas=2, not 3"):
        mocked.create_collection("docs", 1, replicas=3, exist_ok=True)


def test_configure_changes_only_what_it_is_given(mocked, node):
    docs = mocked.collection("docs")
    node.answer("UpdateCollection", pb.UpdateCollectionResponse(collection={"replicas": 3}))
    assert docs.configure(replicas=3).replicas == 3
    with pytest.raises(svgdb.InvalidArgumentError, match="a setting"):
        docs.configure()
    assert node.requests["UpdateCollection"] == [
        pb.UpdateCollectionRequest(name="docs", replicas=3)
    ]


@pytest.mark.parametrize("options", [{}, {"allow_stale": True}])
def test_every_read_may_be_stale(mocked, node, options):
    docs = mocked.collection("docs")
    docs.search([1], **options)
    docs.search_groups_batch([[1]], group_by="a", **options)
    docs.get([1], **options)
    docs.count(**options)
    docs.scroll_page(**options)
    list(docs.scroll(**options))
    sent = [r for method in ("Search", "Get", "Count", "Scroll") for r in node.requests[method]]
    assert [request.allow_stale for request in sent] == [bool(options)] * 6


def test_the_cluster_comes_as_records(mocked, node):
    node.answer("DescribeCluster", pb.DescribeClusterResponse(cluster=sample_cluster()))
    replicas = (
        svgdb.ReplicaInfo("a", "serving", leaving=False, position=5, lag=0, points=7),
        svgdb.ReplicaInfo("b", "catching_up", leaving=True, position=0, lag=5, points=0),
    )
    assert mocked.cluster() == svgdb.ClusterInfo(
        node="a",
        nodes=(
            svgdb.NodeInfo("a", "a:1", "up", draining=False, replicas=1, points=7),
            svgdb.NodeInfo("b", "b:1", "unknown", draining=True, replicas=1, points=0),
        ),
        shards=(svgdb.ShardInfo("docs", 0, replicas),),
        log_sync="delayed",
        log_copies=3,
        warnings=("NATS does not sync\x1b[2J",),
    )


def test_a_drain_is_started_and_cancelled(mocked, node):
    mocked.drain_node("b")
    mocked.cancel_drain("b")
    wanted = [pb.UpdateNodeRequest(name="b", draining=draining) for draining in (True, False)]
    assert node.requests["UpdateNode"] == wanted
