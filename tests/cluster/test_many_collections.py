"""A cluster with so many collections that its nodes unload the idle ones."""

import pytest
import svgdb
from loopback import Loopback
from sample import wait_until

TENANTS = 130


@pytest.mark.overlaps
def test_idle_replicas_are_unloaded_and_still_follow_their_logs(tmp_path):
    (tmp_path / "keys").write_text("read-write admin\nread-write tenant t-00*\n")
    flags = ["--api-keys-file", tmp_path / "keys"]
    login = {"shows_settings": False, "authorization": {"user": "svgdb", "password": "admin"}}
    with Loopback(tmp_path, 3, 1, flags, **login) as stack, stack.client(api_key="admin") as client:
        names = [f"t-{i:03}" for i in range(TENANTS)]
        for i, name in enumerate(names):
            client.create_collection(name, 1, replicas=3).upsert([0], [[i]])
        for node in stack.svgdb_nodes:
            wait_until(lambda node=node: stack.node(node).metric("svgdb_loaded_collections") <= 100)
        listed = client.list_collections()
        assert [(info.name, info.points) for info in listed] == [(name, 1) for name in names]
        assert any(info.unloaded for info in listed)

        first, *others = stack.svgdb_nodes
        stack.kill(first)
        with stack.client(*others, api_key="admin") as through_others:
            for i, name in enumerate(names[:20]):
                through_others.collection(name).upsert([1], [[-i]])
        stack.start(first)
        stack.wait_until_ready(first)
        wait_until(
            lambda: all(r.state == "serving" for s in client.cluster().shards for r in s.replicas)
        )
        with stack.client(first, api_key="admin") as through_first:
            for i, name in enumerate(names):
                vectors = [point.vector[0] for point in through_first.collection(name).scroll()]
                assert vectors == ([i, -i] if i < 20 else [i])

        client.update_aliases({"t-00-alias": "t-100"})
        with stack.client(api_key="tenant") as tenant:
            assert [info.name for info in tenant.list_collections(after="t-007")] == names[8:10]
            assert tenant.list_aliases() == {} and tenant.collection("t-003").count() == 2
            with pytest.raises(svgdb.NotFoundError, match="t-00-alias"):
                tenant.collection("t-00-alias")
            for call in tenant.cluster, lambda: tenant.collection("t-100"):
                with pytest.raises(svgdb.PermissionDeniedError):
                    call()
