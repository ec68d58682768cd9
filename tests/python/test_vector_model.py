"""Random writes, partial updates, adds, drops and restarts, against a plain dictionary."""

import io
import random

import pytest
import svgdb
import vector_model as model
from server_process import run


@pytest.mark.parametrize("seed", range(3))
def test_a_collection_agrees_with_a_dictionary(own_server, seed):
    rng = random.Random(seed)
    with svgdb.Client(own_server.address) as client:
        items, state = client.create_collection("items", 3), {("vector", ""): svgdb.VectorSpec(3)}
        for step in range(1, 301):
            send, state = model.plan(rng, state)
            send(items)
            if step % 60 == 0:
                own_server.kill() if rng.random() < 0.6 else own_server.stop()
                assert (
                    run("svgdb-server", "--data-dir", own_server.data_dir, "--check").returncode
                    == 0
                )
                own_server.start()
            if step % 47 == 0:
                snapshot = io.BytesIO()
                items.snapshot(snapshot)
                client.drop_collection("items")
                items = client.restore("items", io.BytesIO(snapshot.getvalue()))
            if step % 5 == 0:
                assert model.read(items) == state, step
                model.check_searches(rng, items, state)
