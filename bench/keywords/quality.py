"""Measures nDCG@10 on a labelled set: of BM25 beside other engines, and of each fusion."""

from pathlib import Path
from typing import Any

import numpy as np
import svgdb
from server_process import Server

from bench.table import print_table

from . import beir, engines

_DEPTHS = (10, 20, 50, 100, 1000)


def _ndcg(data: beir.LabelledSet, collection: svgdb.Collection, queries: Any) -> str:
    answers = collection.search_batch(queries, engines.K, with_payload=False)
    return f"{data.ndcg([[hit.id for hit in hits] for hits in answers]):.3f}"


def measure(data: beir.LabelledSet, language: str | None, scratch: Path) -> None:
    texts = [svgdb.Text(query) for query in data.queries]
    parts, fusions = [], []
    with Server(scratch / "data") as server, svgdb.Client(server.address) as client:
        for model in beir.MODELS:
            name = model.partition("/")[2]
            with np.load(data.path_of_vectors(model)) as file:
                base, queries = file["passages"], file["queries"]
            docs = client.create_collection(
                name, base.shape[1], "cosine", text_fields={"text": language}
            )
            docs.upsert(range(len(base)), base, [{"text": text} for text in data.passages])
            pairs = list(zip(queries, texts, strict=True))
            parts.append(
                {
                    "Model": name,
                    "Vectors": _ndcg(data, docs, queries),
                    "BM25": _ndcg(data, docs, texts),
                    "Hybrid": _ndcg(data, docs, [svgdb.Hybrid(*pair) for pair in pairs]),
                }
            )
            for fusion in ("scores", "rrf"):
                row = {"Model": name, "Fusion": fusion}
                for depth in _DEPTHS:
                    fused = [svgdb.Hybrid(*pair, fusion=fusion, depth=depth) for pair in pairs]
                    row[f"Depth {depth:,}"] = _ndcg(data, docs, fused)
                fusions.append(row)
        every = [engines.Svgdb(docs), *engines.peers(data.passages, language, scratch / "peer")]
        scores = {one.label: data.ndcg(one.positions(one.search(data.queries))) for one in every}
    print_table(f"nDCG@10 of BM25 on {data.name}", [{key: f"{x:.3f}" for key, x in scores.items()}])
    print_table("The default hybrid and its parts", parts)
    print_table("Fusions", fusions)
