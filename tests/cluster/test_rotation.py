"""A cluster's key and certificates are replaced by SIGHUP alone."""

import shutil
import signal

from certificates import Authority
from loopback import Loopback
from sample import wait_until


def test_nodes_take_up_a_new_key_and_authority_towards_each_other_and_nats(tmp_path):
    keys, cert, key, ca = (
        tmp_path / name for name in ["keys", "own.pem", "own.key", "trusted.pem"]
    )

    def install(generation):
        authority = Authority(tmp_path, generation)
        issued = [*authority.issue("node"), authority.cert]
        for source, target in zip(issued, [cert, key, ca], strict=True):
            shutil.copy(source, target)
        keys.write_text(f"read-write {generation}-key\n")
        return {
            "api_key": f"{generation}-key",
            "tls_ca": ca,
            "client_cert": cert,
            "client_key": key,
        }

    old = install("old")
    flags = ["--api-keys-file", keys, "--tls-cert", cert, "--tls-key", key, "--tls-client-ca", ca]
    settings = {
        "shows_settings": False,
        "authorization": {"user": "svgdb", "password": "old-key"},
        "tls": {"cert_file": str(cert), "key_file": str(key), "ca_file": str(ca), "verify": True},
    }
    with Loopback(tmp_path, 2, 1, flags, **settings) as stack:
        with stack.client(**old) as client:
            docs = client.create_collection("docs", 1, shards=2, replicas=1)
            docs.upsert(range(20), [[i] for i in range(20)])

        new = install("new")
        for name in stack.svgdb_nodes:
            stack.servers[name].process.send_signal(signal.SIGHUP)
            wait_until(lambda n=name: "reloaded the credentials for the cluster" in stack.log(n))
        stack.stop("nats-1")
        stack.servers["nats-1"].settings["authorization"]["password"] = "new-key"
        stack.start("nats-1")

        for name in stack.svgdb_nodes:
            wait_until(lambda n=name: stack.log(n).count("connected to NATS") >= 2)
        for name in stack.svgdb_nodes:
            with stack.client(name, retry_seconds=120, **new) as client:
                client.collection("docs").upsert([name], [[0]])
        with stack.client(**new) as client:
            assert client.collection("docs").count() == 22
