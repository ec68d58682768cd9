"""Chroma's own server, with the points loaded through its own client."""

import contextlib
import importlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from http_api import HttpApi
from loopback import free_port

from .glosses import Glosses


@contextlib.contextmanager
def serve_chroma(directory: Path, data: Glosses) -> Iterator[tuple[int, HttpApi, str]]:
    """Gives the server's process id, a connection to it, and the path of its searches."""
    port = free_port()
    command = [str(Path(sys.executable).with_name("chroma")), "run", "--path", str(directory)]
    command += ["--host", "127.0.0.1", "--port", str(port)]
    os.environ["ANONYMIZED_TELEMETRY"] = "False"
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            while True:
                assert process.poll() is None, "Chroma's server ended"
                with contextlib.suppress(ValueError):  # That is how the client fails to connect.
                    client = importlib.import_module("chromadb").HttpClient("127.0.0.1", port)
                    break
                time.sleep(0.2)
            docs = client.create_collection(
                "docs", embedding_function=None, configuration={"hnsw": {"space": "cosine"}}
            )
            step = client.get_max_batch_size()
            for start in range(0, len(data.vectors), step):
                part = data.payloads[start : start + step]
                docs.add(
                    ids=[str(start + row) for row in range(len(part))],
                    embeddings=data.vectors[start : start + step],
                    documents=[payload["text"] for payload in part],
                    metadatas=[{k: v for k, v in each.items() if k != "text"} for each in part],
                )
            path = f"/api/v2/tenants/{docs.tenant}/databases/{docs.database}/collections/{docs.id}"
            yield process.pid, HttpApi(f"http://127.0.0.1:{port}"), f"{path}/query"
        finally:
            process.kill()
