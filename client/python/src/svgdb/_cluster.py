"""Operations on the nodes of a cluster."""

from typing import Any

from ._arguments import text
from ._handles import Handle
from ._records import ClusterInfo, NodeInfo, ReplicaInfo, ShardInfo
from ._rpc import call
from ._steps import Steps
from .v1 import cluster_pb2
from .v1 import service_pb2 as pb


def _word(enum: Any, prefix: str, value: int) -> str:
    """Returns an enum value's name in lower case, or "unknown" for one from a newer server."""
    if value == 0 or value not in enum.values():
        return "unknown"
    return str(enum.Name(value)).removeprefix(prefix).lower()


def _node(message: cluster_pb2.Node) -> NodeInfo:
    return NodeInfo(
        name=message.name,
        address=message.address,
        state=_word(cluster_pb2.NodeState, "NODE_STATE_", message.state),
        draining=message.draining,
        replicas=message.replicas,
        points=message.points,
        level=message.level,
    )


def _replica(message: cluster_pb2.Replica) -> ReplicaInfo:
    return ReplicaInfo(
        node=message.node,
        state=_word(cluster_pb2.ReplicaState, "REPLICA_STATE_", message.state),
        leaving=message.leaving,
        position=message.position,
        lag=message.lag,
        points=message.points,
    )


def cluster(client: Handle) -> Steps[ClusterInfo]:
    """Returns the nodes, and where each shard is, as the node that answers last saw them.

    A server that is in no cluster gives FailedPreconditionError.
    """
    reply = yield from call(client, pb.DescribeClusterRequest(), pb.DescribeClusterResponse)
    message = reply.cluster
    return ClusterInfo(
        node=message.node,
        nodes=tuple(map(_node, message.nodes)),
        shards=tuple(
            ShardInfo(shard.collection, shard.number, tuple(map(_replica, shard.replicas)))
            for shard in message.shards
        ),
        log_sync=_word(cluster_pb2.LogSync, "LOG_SYNC_", message.log_sync),
        log_copies=message.log_copies,
        warnings=tuple(message.warnings),
        level=message.level,
    )


def drain_node(client: Handle, name: str) -> Steps[None]:
    """Starts to move a node's replicas to the other nodes. cluster() shows how many are left."""
    request = pb.UpdateNodeRequest(name=text("name", name), draining=True)
    yield from call(client, request, pb.UpdateNodeResponse)


def cancel_drain(client: Handle, name: str) -> Steps[None]:
    """Lets a draining or drained node take replicas again."""
    request = pb.UpdateNodeRequest(name=text("name", name), draining=False)
    yield from call(client, request, pb.UpdateNodeResponse)
