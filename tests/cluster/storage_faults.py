"""What befalls the stores of NATS and the disks of nodes, on loopback or in containers.

Each fault checks what the cluster does meanwhile, and leaves all its servers running.
"""

import contextlib
import shutil

import nats_client
import numpy as np
import pytest
import svgdb
from nats_client import BUCKET, CATALOG
from sample import wait_until


def warnings_of(client):
    """Without the one that a single NATS server always causes."""
    return "\n".join(text for text in client.cluster().warnings if "3 copies" not in text)


def replicas_of(client, collection):
    """The state of each replica, by shard and node."""
    shards = [shard for shard in client.cluster().shards if shard.collection == collection]
    return {(shard.number, one.node): one.state for shard in shards for one in shard.replicas}


def flip_a_bit(stack, name, stream, text):
    """Damages the last message with this text, in the copy of a NATS server that is down."""
    blocks = stack.store_of(name).glob(f"SVGDB/streams/{stream}/msgs/*.blk")
    block = max((b for b in blocks if text in b.read_bytes()), key=lambda b: int(b.stem))
    content = bytearray(block.read_bytes())
    content[content.rindex(text) + len(text) + 100] ^= 1
    block.write_bytes(content)


def wipe_nats(stack):
    stack.kill(*stack.nats_nodes)
    for name in stack.nats_nodes:
        shutil.rmtree(stack.store_of(name))
    stack.start(*stack.nats_nodes)


def damage_the_catalog(stack, client):
    """One NATS server's copy gets a bad bit, and that server then leads the bucket."""
    name = stack.nats_nodes[-1]
    # A write would make the server notice the damage, and then it would never lead.
    for node in stack.svgdb_nodes:
        stack.cut(node)
    stack.stop(name)
    flip_a_bit(stack, name, BUCKET, CATALOG.encode())
    stack.start(name)
    address = stack.addresses[stack.nats_nodes[0]]

    def leads():
        group = nats_client.call(address, "INFO", BUCKET).get("cluster", {})
        # Elections would keep a server that is behind from ever catching up.
        if any(one["name"] == name and one["current"] for one in group.get("replicas", [])):
            nats_client.call(address, "LEADER.STEPDOWN", BUCKET, placement={"preferred": name})
        return group.get("leader") == name

    wait_until(leads)
    for node in stack.svgdb_nodes:
        stack.heal(node)

    def can_create():
        with (
            svgdb.Client(stack.addresses[stack.svgdb_nodes[0]], retry_seconds=0) as impatient,
            contextlib.suppress(svgdb.UnavailableError),
        ):
            with contextlib.suppress(svgdb.AlreadyExistsError):
                impatient.create_collection("after-damage", 2)
            return True
        return False

    # NATS either hands the lead over or gets stuck. The manual has the same cure for both.
    wait_until(lambda: "stuck on a damaged store" in warnings_of(client) or can_create())
    stack.kill(name)
    shutil.rmtree(stack.store_of(name))
    stack.start(name)
    wait_until(can_create)
    client.drop_collection("after-damage")


def create_without_a_nats_server(stack, client):
    stack.stop(stack.nats_nodes[-1])
    assert client.create_collection("meanwhile", 2).upsert([1], [[1, 2]]) == 1
    client.drop_collection("meanwhile")
    stack.start(stack.nats_nodes[-1])


def write_until_refused(collection, store_bytes):
    """Returns how many points were acknowledged. The log must be waiting for a replica."""
    dimension, count = collection.describe().dimension, 0
    with pytest.raises(svgdb.ResourceExhaustedError, match=r"nothing was written.* is full"):
        while True:
            assert count * 4 * dimension < store_bytes
            rows = store_bytes // 16 // (4 * dimension)
            vectors = np.ones((rows, dimension))
            count += collection.upsert(range(count, count + rows), vectors, atomic=True)
    assert collection.count() == count
    return count


def fill_nats(stack, client, store_bytes):
    """A log that waits for a stopped node takes all the room. The node's return frees it."""
    filler = client.create_collection("filler", 1024, replicas=len(stack.svgdb_nodes))
    stack.stop(stack.svgdb_nodes[-1])
    count = write_until_refused(filler, store_bytes)
    stack.start(stack.svgdb_nodes[-1])
    stack.wait_until_ready()
    wait_until(lambda: not warnings_of(client))
    assert filler.upsert(range(count, count + 500), np.ones((500, 1024))) == 500
    client.drop_collection("filler")


def hang_a_disk(stack, client, name, await_progress):
    """The node's replicas are shown as down, and are then replaced. `client` is for other nodes."""
    stack.hang_disk(name)

    def own_states():
        return {state for (_, node), state in replicas_of(client, "main").items() if node == name}

    wait_until(lambda: own_states() == {"down"})
    assert f'on node "{name}": the node\'s disk hangs' in warnings_of(client)
    await_progress()
    wait_until(lambda: not own_states())
    wait_until(lambda: set(replicas_of(client, "main").values()) == {"serving"})
    await_progress()
    stack.release_disk(name)
    wait_until(lambda: own_states() == {"serving"})


def lose_nats(stack):
    """All NATS servers lose their data under running nodes, and the manual's steps follow."""
    wipe_nats(stack)
    for name in stack.svgdb_nodes:
        wait_until(lambda name=name: "--recover-cluster" in stack.log(name))
    stack.kill(*stack.svgdb_nodes)
    stack.start_recovering()
    stack.wait_until_ready()
