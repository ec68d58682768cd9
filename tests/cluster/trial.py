"""Kills, cuts off and restarts each server of the shipped cluster, in containers, under load.

It also damages, fills and wipes the stores of NATS, and hangs the disk of a node.
"""

import argparse
import functools
import os
import tempfile
import time

import faults
import numpy as np
import storage_faults
import svgdb
from cluster_stack import CLUSTER_DIR, NATS_STORE_BYTES, cluster_stack
from mixed_load import Load, Workload
from programs import run
from server_process import Server

from bench.compare.sources import fashion_images
from bench.compare.truth import exact_neighbours

# After the loss of one server.
MOST_SECONDS = {"searches": 5, "writes": 15}
MOST_RECALL_LOST = 0.01
# Longer than any other fault keeps a node away.
NODE_TIMEOUT_SECONDS = 60


def scenarios(stack, seconds, secured):
    """Yields a name, a fault, and whether it is the loss of one server."""
    for name in stack.svgdb_nodes + stack.nats_nodes:
        yield f"kill {name}", functools.partial(faults.kill, name=name, seconds=seconds), True
    for name in stack.svgdb_nodes + stack.nats_nodes:
        yield f"cut off {name}", functools.partial(faults.cut, name=name, seconds=seconds), True
    for name in stack.svgdb_nodes[0], stack.nats_nodes[0]:
        # Long enough for a lease to end.
        fault = functools.partial(faults.cut, name=name, seconds=25, from_clients=False)
        yield f"cut off {name} from servers only", fault, True
    yield "restart each svgdb", functools.partial(faults.roll, names=stack.svgdb_nodes), True
    yield "restart each NATS", functools.partial(faults.roll, names=stack.nats_nodes, rest=5), True
    yield "kill all", faults.kill_all, False
    yield "store: hang a node's disk", faults.hang_a_disk, True
    yield "store: create without a NATS server", faults.create_without_a_nats_server, True
    if not secured:  # The tests' own NATS client has no TLS.
        yield "store: a bad bit in the catalog", faults.damage_the_catalog, False
    yield "store: wipe NATS and recover", faults.lose_nats, False


def suffer(stack, options):
    """Returns the targets that were missed."""
    workload, missed = Workload(stack, options.seed), []
    print(f"{'':36}longest search  longest write")
    for name, fault, has_target in (
        list(scenarios(stack, options.seconds, options.secured)) * options.rounds
    ):
        if options.only not in name:
            continue
        with Load(workload) as load:
            fault(stack, load)
        print(f"{name:36}{load.longest['searches']:12.1f} s{load.longest['writes']:13.1f} s")
        late = [kind for kind, most in MOST_SECONDS.items() if load.longest[kind] > most]
        missed += [f"{name}: {kind} took too long" for kind in late if has_target]
    # The load would stop at the first write that is refused, so this one runs without it.
    if options.only in (name := "store: fill NATS"):
        with workload.client() as client:
            storage_faults.fill_nats(stack, client, NATS_STORE_BYTES)
        workload.settle()
        print(f"{name:36}writes were refused, and resumed")
    print(*(f"{count:>10} {name}" for name, count in sorted(workload.tally.items())), sep="\n")
    return missed


def recall_of(collection, target, queries, truth):
    """Once searches have had time to settle on a window."""
    collection.configure(target_recall=target)
    for _ in range(15):
        collection.search_batch(queries[1000:], with_payload=False)
        time.sleep(2)
    found = collection.search_batch(queries[:1000], with_payload=False)
    pairs = zip(found, truth, strict=True)
    return np.mean([len({hit.id for hit in hits} & set(row[:10])) for hits, row in pairs]) / 10


def compare_with_one_server(stack):
    base, queries = fashion_images("train"), fashion_images("t10k")[:2000]
    truth = exact_neighbours(base, queries[:1000], "l2")
    recalls, missed = {0.95: [], 0.99: []}, []
    with tempfile.TemporaryDirectory() as directory, Server(directory) as single:
        addresses = [stack.addresses[name] for name in stack.svgdb_nodes]
        for address, shards in (single.address, 1), (addresses, 3):
            with svgdb.Client(address) as client:
                images = client.create_collection("images", 784, shards=shards)
                images.upsert(range(len(base)), base)
                for target, found in recalls.items():
                    found.append(recall_of(images, target, queries, truth))
    for target, (one, many) in recalls.items():
        print(
            f"recall@10 at a target of {target}: {one:.4f} on one server, {many:.4f} in the cluster"
        )
        missed += [f"recall is too low at {target}"] if many < one - MOST_RECALL_LOST else []
    for name in stack.svgdb_nodes:
        series = [line for line in stack.metrics(name).splitlines() if '"images"' in line]
        held = [float(line.split()[-1]) for line in series if line.startswith("svgdb_points{")]
        print(
            f"{name} holds {len(held)} of 3 shards, with {sum(held) / len(base):.1%} of the points"
        )
        missed += [f"{name} holds more or less than its share"] if len(held) != 2 else []
    return missed


def secure(directory):
    """Returns the compose file's variables, and sets those of this process's clients."""
    os.chmod(directory, 0o755)
    run(CLUSTER_DIR / "make-certificates.sh", directory)
    os.environ |= {"SVGDB_API_KEY": '5f0c"1d\\7e@9a', "SVGDB_TLS_CA": f"{directory}/ca.pem"}
    return {"SVGDB_SECRETS_DIR": directory}


def main():
    parser = argparse.ArgumentParser(prog="./run test-cluster", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=5, help="how much longer a fault lasts")
    parser.add_argument(
        "--only", default="", help='the faults with this in their name, or "recall"'
    )
    parser.add_argument("--secured", action="store_true", help="with TLS and a key; no recall")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as secrets,
        cluster_stack(
            options.secured,
            SVGDB_NODE_TIMEOUT=NODE_TIMEOUT_SECONDS,
            **(secure(secrets) if options.secured else {}),
        ) as stack,
    ):
        try:
            missed = suffer(stack, options)
            if options.only in "recall" and not options.secured:
                missed += compare_with_one_server(stack)
        except BaseException:
            for name in stack.svgdb_nodes + stack.nats_nodes:
                print(f"--- {name}\n{stack.log(name)[-6000:]}")
            raise
    print("No acknowledged write was lost, and no deleted point came back.")
    raise SystemExit("\n".join(missed) or 0)


if __name__ == "__main__":
    main()
