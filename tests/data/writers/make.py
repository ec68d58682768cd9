"""Has pandas, PostgreSQL, gensim and mongoexport write the files in the folders beside this script.

Each folder also gets expected.jsonl: the points that all of its files mean, taken from the values
below and not from any reader. tests/data/README.md says how to run the script.
"""

import contextlib
import datetime
import json
import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import bson
import gensim
import numpy as np
import pandas as pd
import pymongo

HERE = Path(__file__).parent

IDS = [11, 12, 13, 14]
VECTORS = [[0.5, -1.25, 3.0], [0.125, 2.0, -6e-05], [1.0, 0.0, 7.5], [-0.75, 0.25, 100.0]]
TEXTS = ['"Open quote', "two\nlines\tand a tab", 'C:\\new, 5" café', "it's closed\""]


def start_folder(name, ids, vectors, payloads):
    folder = HERE / name
    folder.mkdir(exist_ok=True)
    points = zip(ids, vectors, payloads, strict=True)
    lines = [json.dumps({"id": i, "vector": v, "payload": p}) + "\n" for i, v, p in points]
    (folder / "expected.jsonl").write_text("".join(lines))
    return folder


def write_pandas():
    columns = {
        "text": TEXTS,
        "tags": [["a", "it's"], [], ['say "hi"', "\x01\u2028é😀"], ["b\\c"]],
        "meta": [{"page": 1, "ok": True}, {"by": None}, {"at": [1.5, {"x": False}]}, {}],
        "flag": [True, False, True, False],
        "price": [12.5, None, 3.25, 0.5],
    }
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    payloads = [{key: value for key, value in row.items() if value is not None} for row in rows]
    folder = start_folder("pandas", IDS, VECTORS, payloads)

    frame = pd.DataFrame({"id": IDS, **columns, "embedding": VECTORS})
    frame.to_csv(folder / "lists.csv", index=False)
    frame.to_csv(folder / "lists.tsv", index=False, sep="\t")
    frame.astype({"id": float}).to_csv(folder / "float_ids.csv")
    # A frame from Parquet holds arrays where this one holds lists.
    arrays = frame.assign(
        tags=[np.array(tags, dtype=object) for tags in columns["tags"]],
        meta=[{"page": np.int64(1), "ok": np.True_}, *columns["meta"][1:]],
        embedding=[np.array(vector, dtype=np.float32) for vector in VECTORS],
    )
    arrays.to_csv(folder / "arrays.csv", index=False)
    tuples = frame.assign(tags=[tuple(tags) for tags in columns["tags"]])
    tuples.to_csv(folder / "tuples.tsv", index=False, sep="\t")

    for orient in ["records", "columns", "index", "split", "table"]:
        frame.to_json(folder / f"{orient}.json", orient=orient)
    for orient in ["columns", "index", "split", "table"]:
        frame.set_index("id").to_json(folder / f"{orient}_by_id.json", orient=orient)
    frame.to_json(folder / "indented.json", orient="records", indent=1)
    frame.to_json(folder / "lines.jsonl", orient="records", lines=True)
    frame.to_json(folder / "values.json", orient="values")
    # The json module writes the missing price as NaN.
    (folder / "dumped_records.json").write_text(json.dumps(frame.to_dict("records")))
    (folder / "dumped_lists.json").write_text(json.dumps(frame.to_dict("list")))


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout


@contextlib.contextmanager
def postgres() -> Iterator[list[str]]:
    """Runs a server on a Unix socket, and yields the command of its client."""
    with tempfile.TemporaryDirectory() as home:
        # PostgreSQL refuses to run as root.
        owner = {"user": "nobody" if os.getuid() == 0 else None, "cwd": home}
        shutil.chown(home, owner["user"] or os.getuid())
        data = f"{home}/data"
        run("initdb", "--encoding=UTF8", "--locale=C", "--username=writer", data, **owner)
        options = f"-c listen_addresses='' -c timezone=UTC -k {home}"
        run("pg_ctl", "start", "-D", data, "-l", f"{home}/log", "-o", options, **owner)
        try:
            yield ["psql", "-qX", "-v", "ON_ERROR_STOP=1", "-h", home, "postgres", "writer"]
        finally:
            run("pg_ctl", "stop", "-D", data, **owner)


def write_postgres():
    payloads = [
        {"text": TEXTS[0], "code": "t", "ok": True, "tags": ["a", "7"], "grid": [[1, 2], [3, 4]]},
        {"text": TEXTS[1] + "\r\b\f\v", "code": "1984", "ok": False, "tags": ["2024"], "n": -1.5},
        {"text": TEXTS[2], "code": "", "tags": ["b c", 'q"\\', None, "NULL", "", "{x},y"]},
        {"text": TEXTS[3], "code": "\\N", "tags": [], "flags": [True, False, None]},
    ]
    payloads[0]["meta"] = {"page": 1, "by": 'a "b"\n'}
    payloads[1]["meta"] = {}
    payloads[2]["meta"] = ["x", None]
    folder = start_folder("postgres", IDS, VECTORS, payloads)
    records = [
        {"id": i, **payload, "embedding": str(vector)}
        for i, vector, payload in zip(IDS, VECTORS, payloads, strict=True)
    ]
    rows = json.dumps(records)
    load = f"""
        CREATE EXTENSION vector;
        CREATE TABLE points (id bigint, text text, code text, ok boolean, tags text[], grid int[],
                             flags boolean[], n float8, meta jsonb, embedding vector(3));
        INSERT INTO points SELECT * FROM json_populate_recordset(NULL::points, $${rows}$$);
        UPDATE points SET n = 'NaN' WHERE id = 11;
        CREATE TABLE arrays AS TABLE points;
        ALTER TABLE arrays ALTER embedding TYPE real[];
    """
    copies = {
        "text.tsv": ("points", "HEADER"),
        "text_no_header.tsv": ("points", "FORMAT text"),
        "text_pipes.txt": ("points", "HEADER, DELIMITER '|'"),
        "csv.csv": ("points", "FORMAT csv, HEADER"),
        "csv_no_header.csv": ("points", "FORMAT csv"),
        "csv_tabs.tsv": ("points", "FORMAT csv, HEADER, DELIMITER E'\\t'"),
        "csv_real_array.csv": ("arrays", "FORMAT csv, HEADER"),
    }
    with postgres() as psql:
        run(*psql, input=load.encode())
        for name, (table, options) in copies.items():
            copy = f"COPY (TABLE {table} ORDER BY id) TO STDOUT ({options})"
            (folder / name).write_bytes(run(*psql, "-c", copy))


def write_gensim():
    words = [",", "the", '"', "'", "1990", "3.14", "-", "nan", "vector", "café", "'7", "\\N"]
    vectors = [[i / 4, -1.5, 1e-05 * (i + 1)] for i in range(len(words))]
    folder = start_folder("gensim", words, vectors, [{}] * len(words))
    model = gensim.models.KeyedVectors(3)
    model.add_vectors(words, vectors)
    model.save_word2vec_format(str(folder / "word2vec.txt"))
    model.save_word2vec_format(str(folder / "fasttext.vec"))
    model.save_word2vec_format(str(folder / "glove.txt"), write_header=False)
    model.save_word2vec_format(str(folder / "word2vec.bin"), binary=True)


def write_mongodb():
    ids = [f"65a1b2c3d4e5f6a7b8c9d0{i}" for i in IDS]
    payloads = [
        {"text": text, "at": "2024-01-31T09:30:00Z", "sizes": {"all": [1, 2**40, 0.5]}}
        for text in TEXTS
    ]
    folder = start_folder("mongodb", ids, VECTORS, payloads)
    at = datetime.datetime(2024, 1, 31, 9, 30)
    documents = [
        {"_id": bson.ObjectId(i), **payload, "at": at, "gap": math.nan, "embedding": vector}
        for i, vector, payload in zip(ids, VECTORS, payloads, strict=True)
    ]
    float32 = bson.binary.BinaryVectorDtype.FLOAT32
    documents[-1]["embedding"] = bson.Binary.from_vector(VECTORS[-1], float32)
    exports = {
        "relaxed.json": [],
        "canonical.json": ["--jsonFormat=canonical"],
        "array.json": ["--jsonArray"],
        "pretty.json": ["--pretty"],
    }
    with tempfile.TemporaryDirectory() as home:
        socket = f"{home}/mongod.sock"
        uri = "mongodb://" + socket.replace("/", "%2F") + "/test"
        command = ["mongod", "--dbpath", home, "--bind_ip", socket, "--unixSocketPrefix", home]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
            try:
                with pymongo.MongoClient(uri, serverSelectionTimeoutMS=120_000) as client:
                    client.test.points.insert_many(documents)
                for name, options in exports.items():
                    export = ["mongoexport", "--quiet", f"--uri={uri}", "-c", "points", *options]
                    (folder / name).write_bytes(run(*export))
            finally:
                server.terminate()


if __name__ == "__main__":
    write_pandas()
    write_postgres()
    write_gensim()
    write_mongodb()
