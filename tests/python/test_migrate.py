"""svgdb-migrate, against the real Chroma, Qdrant's local mode and a real PostgreSQL."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress

import chromadb
import numpy as np
import postgres
import psycopg
import pytest
import svgdb
from qdrant_client import QdrantClient, models
from server_process import ROOT
from svgdb.migrate.__main__ import main

VECTORS = np.random.default_rng(1).standard_normal((2300, 8), dtype=np.float32)


@pytest.fixture
def migrate(client, monkeypatch, capsys):
    def migrate(*arguments, code=0):
        monkeypatch.setenv("SVGDB_SERVER", client.address)
        monkeypatch.setattr(sys, "argv", ["svgdb-migrate", *map(str, arguments)])
        found, printed = main(), capsys.readouterr()
        assert found == code, printed.err
        return printed.out + printed.err

    return migrate


@pytest.fixture
def chroma(tmp_path):
    settings = chromadb.Settings(anonymized_telemetry=False)
    with closing(chromadb.PersistentClient(str(tmp_path / "chroma"), settings)) as chroma:
        yield chroma


@pytest.fixture(scope="module")
def database():
    if not postgres.PROGRAMS.exists():
        pytest.skip(f"there is no {postgres.PROGRAMS.relative_to(ROOT)}; micromamba installs it")
    with postgres.running_postgres() as source:
        yield source


@pytest.fixture
def sql(database):
    with psycopg.connect(database, autocommit=True) as connection:
        yield connection.execute


def nearest(collection, query):
    return [hit.id for hit in collection.search(query, 5, exact=True)]


@pytest.mark.parametrize(("space", "metric"), [("l2", "l2"), ("cosine", "cosine"), ("ip", "dot")])
def test_chroma(migrate, client, chroma, tmp_path, space, metric):
    settings = {"metadata": {"hnsw:space": space}}
    if space == "cosine":
        settings = {"configuration": {"hnsw": {"space": space}}}
    theirs = chroma.create_collection("notes", embedding_function=None, **settings)
    ids = [str(i) for i in range(len(VECTORS))]
    metadatas = [{"n": int(i), "x": 0.5, "odd": True, "tags": ["a", "b"]} for i in ids]
    theirs.add(ids, VECTORS, [None, *metadatas[1:]], [None, *(f"é{i}" for i in ids[1:])])
    theirs.delete(["5"])

    assert "Copied 2299 points" in migrate("chroma", tmp_path / "chroma", "notes")
    ours = client.collection("notes")
    assert ours.describe().metric == metric
    assert [p.payload for p in ours.get(["0", "5", "2200"])] == [
        {},
        metadatas[2200] | {"text": "é2200"},
    ]
    assert nearest(ours, VECTORS[9]) == theirs.query(VECTORS[9], n_results=5)["ids"][0]


def test_a_chroma_server(migrate, client, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = ["chroma", "run", "--path", tmp_path, "--host", "127.0.0.1", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            chroma, settings = None, chromadb.Settings(anonymized_telemetry=False)
            while chroma is None:
                assert server.poll() is None
                with suppress(ValueError):
                    chroma = chromadb.HttpClient("127.0.0.1", port, settings=settings)
            theirs = chroma.create_collection("notes", embedding_function=None)
            theirs.add([str(i) for i in range(700)], VECTORS[:700])
            migrate("chroma", f"http://127.0.0.1:{port}", "notes")
        finally:
            server.kill()
    assert client.collection("notes").count() == 700


def test_a_chroma_document_never_overwrites_metadata(migrate, client, chroma, tmp_path):
    theirs = chroma.create_collection("notes", embedding_function=None)
    theirs.add(["a"], [[1, 2]], [{"text": "theirs"}], ["document"])
    assert "--text-field" in migrate("chroma", tmp_path / "chroma", "notes", code=1)
    migrate("chroma", tmp_path / "chroma", "notes", "--text-field", "body")
    assert client.collection("notes").get(["a"])[0].payload == {
        "text": "theirs",
        "body": "document",
    }


def test_an_interrupted_copy_is_finished_by_the_next(chroma, tmp_path):
    theirs = chroma.create_collection("notes", embedding_function=None)
    for start in range(0, 4 * len(VECTORS), len(VECTORS)):
        theirs.add([str(start + i) for i in range(len(VECTORS))], VECTORS + start)
    command = ["svgdb-migrate", "chroma", tmp_path / "chroma", "notes", "--path", tmp_path / "db"]
    with svgdb.Client.local(tmp_path / "db") as client:
        ours = svgdb.Collection(client, "notes")
        with subprocess.Popen(command) as first:
            while first.poll() is None:
                with suppress(svgdb.NotFoundError):
                    if ours.count():
                        os.kill(first.pid, signal.SIGKILL)
                time.sleep(0.002)
        assert 0 < ours.count() < theirs.count()

        subprocess.run(command, check=True)
        assert ours.count() == theirs.count()
        ours.upsert(["stray"], VECTORS[:1])
        last = subprocess.run(command, capture_output=True, text=True)
        assert (last.returncode, "points that the source lacks" in last.stderr) == (1, True)


@pytest.mark.parametrize(
    ("distance", "metric"),
    [("Euclid", "l2"), ("Cosine", "cosine"), ("Dot", "dot"), ("Manhattan", "l1")],
)
def test_qdrant(migrate, client, tmp_path, distance, metric):
    uuid = "0b5e3a3c-6c53-4c0e-9d0e-3f1f6f0a7b11"
    ids = [*range(1100), uuid]
    payloads = [{"n": i, "more": {"list": [1, None, "x"]}} for i in ids]
    with closing(QdrantClient(path=str(tmp_path))) as qdrant:
        qdrant.create_collection("notes", models.VectorParams(size=8, distance=distance))
        qdrant.upsert("notes", models.Batch(ids=ids, vectors=VECTORS[:1101], payloads=payloads))
        expected = [hit.id for hit in qdrant.query_points("notes", VECTORS[-1], limit=5).points]

    migrate("qdrant", tmp_path, "notes", "--name", "copy")
    ours = client.collection("copy")
    assert ours.describe().metric == metric
    assert [(point.id, point.payload) for point in ours.scroll()] == list(
        zip(ids, payloads, strict=True)
    )
    assert nearest(ours, VECTORS[-1]) == expected


def test_qdrants_named_sparse_and_multi_vectors(migrate, client, tmp_path):
    maxsim = models.MultiVectorConfig(comparator="max_sim")
    dense = {
        "body": models.VectorParams(size=2, distance="Cosine"),
        "tokens": models.VectorParams(size=2, distance="Dot", multivector_config=maxsim),
    }
    sparse = models.SparseVector(indices=[9, 2], values=[1, 0.5])
    vectors = [{"body": [0, 1], "tokens": [[1, 2], [3, 4]], "words": sparse}, {"body": [0, 0]}, {}]
    with closing(QdrantClient(path=str(tmp_path))) as qdrant:
        words = {"words": models.SparseVectorParams(modifier="idf")}
        qdrant.create_collection("notes", dense, sparse_vectors_config=words)
        qdrant.upsert("notes", [models.PointStruct(id=i, vector=v) for i, v in enumerate(vectors)])

    printed = migrate("qdrant", tmp_path, "notes")
    assert "IDF" in printed
    assert "1 were left out" in printed
    first, *others = (point.vectors for point in client.collection("notes").scroll())
    assert others == [{}, {}]
    assert first["words"].to_dict() == {2: 0.5, 9: 1}
    assert (first["body"].tolist(), first["tokens"].tolist()) == ([0, 1], [[1, 2], [3, 4]])


def test_a_frameworks_layout_is_undone(migrate, client, tmp_path):
    payload = {"id": "doc-1", "content": "a", "meta": {"year": 2025, "content": "b"}}
    with closing(QdrantClient(path=str(tmp_path))) as qdrant:
        qdrant.create_collection("notes", {"dense": models.VectorParams(size=1, distance="Dot")})
        qdrant.upsert("notes", [models.PointStruct(id=1, vector={"dense": [2]}, payload=payload)])
    flags = "--id-field=id", "--metadata-field=meta", "--unnamed-vector=dense"
    migrate("qdrant", tmp_path, "notes", *flags)

    (hit,) = client.collection("notes").search([1])
    assert (hit.id, hit.payload) == ("doc-1", {"content": "a", "year": 2025, "meta.content": "b"})


@pytest.mark.parametrize("kind", ["chroma", "qdrant"])
def test_a_mistyped_directory_is_not_created(migrate, tmp_path, kind):
    assert "is no directory of" in migrate(kind, tmp_path / "typo", "notes", code=1)
    assert not (tmp_path / "typo").exists()


@pytest.mark.parametrize(
    ("operators", "operator", "metric"),
    [("l2", "<->", "l2"), ("cosine", "<=>", "cosine"), ("ip", "<#>", "dot"), ("l1", "<+>", "l1")],
)
def test_pgvector(migrate, client, database, sql, operators, operator, metric):
    sql(f"CREATE TABLE {metric} (key bigint PRIMARY KEY, body text, embedding vector(8))")
    with sql("").copy(f"COPY {metric} FROM STDIN") as rows:
        for i, vector in enumerate(VECTORS):
            rows.write_row([i, f"é{i}", str(vector.tolist())])
    query = f"SELECT key FROM {metric} ORDER BY embedding {operator} %s LIMIT 5"
    expected = [key for (key,) in sql(query, [str(VECTORS[9].tolist())])]
    sql(f"CREATE INDEX ON {metric} USING hnsw (embedding vector_{operators}_ops)")

    migrate("pgvector", database, metric)
    ours = client.collection(metric)
    assert ours.describe().metric == metric
    assert np.array_equal([point.vector for point in ours.scroll()], VECTORS)
    assert ours.get([2299])[0].payload == {"body": "é2299"}
    assert nearest(ours, VECTORS[9]) == expected


def test_postgresqls_types_and_names(migrate, client, database, sql):
    sql("""
        CREATE SCHEMA app;
        CREATE TABLE app."My Items" (
            id uuid PRIMARY KEY, "a%s{b}" real, price numeric, at timestamptz, tags text[],
            meta jsonb, big numeric, half halfvec(2), free vector, words sparsevec(9), bits bit(3));
        CREATE INDEX ON app."My Items" USING hnsw ((free::vector(3)) vector_cosine_ops);
        CREATE INDEX ON app."My Items" USING hnsw (bits bit_hamming_ops);
        INSERT INTO app."My Items" VALUES (
            '00000000-0000-0000-0000-000000000001', 0.1, 12.50, '2025-03-01 12:00+02', '{a,NULL}',
            '{"k": [1]}', 1e20, '[1,0.5]', '[1,2,3]', '{1:2,9:0.5}/9', '101');
        INSERT INTO app."My Items" (id) VALUES ('00000000-0000-0000-0000-000000000002');
    """)
    assert "--name" in migrate("pgvector", database, 'app."My Items"', code=1)
    assert "'half' has no index" in migrate("pgvector", database, 'app."My Items"', "--name=items")

    items = client.collection("items")
    assert {name: vector.spec for name, vector in items.describe().vectors.items()} == {
        "half": svgdb.VectorSpec(2, dtype="float16"),
        "free": svgdb.VectorSpec(3, "cosine"),
        "words": svgdb.SparseSpec(),
        "bits": svgdb.VectorSpec(3, "hamming"),
    }
    full, empty = items.scroll()
    assert (empty.id[-2:], empty.payload, empty.vectors) == ("02", {}, {})
    assert full.payload == {"a%s{b}": 0.1, "price": 12.5, "at": "2025-03-01T10:00:00+00:00"} | {
        "tags": ["a", None],
        "meta": {"k": [1]},
        "big": str(10**20),
    }
    assert full.vectors["words"].to_dict() == {0: 2, 8: 0.5}
    assert full.vectors["bits"].tolist() == [1, 0, 1]


def test_a_part_of_a_table_without_a_key(migrate, client, database, sql):
    sql("CREATE TABLE loose (n int, kind text, v vector(1))")
    sql("INSERT INTO loose VALUES (-1, 'ab', '[1]'), (2, 'ac', '[2]'), (2, 'b', '[3]')")
    copy = "pgvector", database, "loose", "--metric=dot"
    assert "--id-column" in migrate(*copy, code=1)
    assert "no table" in migrate("pgvector", database, "loose; DROP TABLE loose", code=1)
    assert "some ids repeat" in migrate(*copy, "--id-column=n", code=1)
    migrate(*copy, "--id-column=n", "--where", "kind LIKE 'a%'", "--name=part")

    part = client.collection("part")
    assert ([point.id for point in part.scroll()], part.describe().metric) == ([2, "-1"], "dot")


def test_metrics_come_from_partitions_and_not_from_an_indexs_condition(
    migrate, client, database, sql
):
    sql(r"""
        CREATE DOMAIN embedding AS vector(2);
        CREATE TABLE parts (id int PRIMARY KEY, a embedding, "b c" vector(2), raw json)
            PARTITION BY RANGE (id);
        CREATE TABLE part_1 PARTITION OF parts FOR VALUES FROM (0) TO (9);
        CREATE INDEX ON part_1 USING hnsw ("b c" vector_cosine_ops) WHERE a IS NOT NULL;
        INSERT INTO parts VALUES (1, '[1,2]', '[3,4]', '"\u0000"');
    """)
    migrate("pgvector", database, "parts")

    parts = client.collection("parts")
    specs = {name: vector.spec for name, vector in parts.describe().vectors.items()}
    assert specs == {"a": svgdb.VectorSpec(2), "b_c": svgdb.VectorSpec(2, "cosine")}
    assert parts.get([1])[0].payload == {"raw": "\0"}
