"""The benchmark's arithmetic, against plain loops and known answers."""

import json
import math
import multiprocessing
import os
import socket
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

from bench.compare import datasets, files, report, tuning
from bench.compare.curves import at_recall
from bench.compare.engines import LIBRARIES
from bench.compare.engines.svgdb import Svgdb
from bench.compare.plots import frontier
from bench.compare.sweep import Sweep, race
from bench.compare.truth import METRICS, Queries, exact_neighbours, recall
from bench.compare.tuning import best_builds
from bench.compare.worker import EngineError, Index
from bench.passages import sets


def gaussian(rows, dimension, seed):
    return np.random.default_rng(seed).standard_normal((rows, dimension), dtype=np.float32)


def curve(*points):
    return [{"width": width, "recall": r, "qps": qps} for width, r, qps in points]


def write_fvecs(path, rows):
    np.insert(rows.view("<i4"), 0, rows.shape[1], axis=1).tofile(path)
    return path


@pytest.mark.parametrize("metric", METRICS)
def test_ground_truth_is_that_of_a_plain_loop(metric):
    base, queries = gaussian(300, 5, 1), gaussian(4, 5, 2)

    def distance(a, b):
        dot = sum(x * y for x, y in zip(a, b, strict=True))
        cosine = dot / (math.hypot(*a) * math.hypot(*b))
        return {"l2": math.dist(a, b), "cosine": -cosine, "dot": -dot}[metric]

    rows = base.tolist()
    expected = [
        sorted(range(300), key=lambda row: distance(query, rows[row]))[:10]
        for query in queries.tolist()
    ]
    assert exact_neighbours(base, queries, metric, 10).tolist() == expected


def test_recall_counts_ties_but_neither_repeats_nor_padding():
    base = np.array([[0], [1], [-1], [5]], np.float32)
    queries = Queries(np.zeros((1, 1), np.float32), np.array([[0, 1]]))
    found = [recall(base, queries, "l2", np.array([ids])) for ids in ([0, 2], [0, 0], [3, -1])]
    assert found == [1, 0.5, 0]


def test_rates_are_interpolated_and_never_extrapolated():
    sweep = curve((10, 0.9, 1000), (20, 0.999, 10))
    assert at_recall(sweep, 0.99) == pytest.approx(100)
    assert at_recall(sweep, 0.5) == 1000
    assert at_recall(sweep, 0.9999) is None


def test_the_frontier_drops_beaten_points():
    points = curve((1, 0.9, 100), (2, 0.92, 30), (3, 0.95, 50))
    assert [point["width"] for point in frontier(points)] == [3, 1]


def test_the_frontier_ends_at_the_fastest_point_past_the_last_recall():
    points = curve((1, 0.98, 100), (2, 0.991, 80), (3, 0.992, 5), (4, 0.999, 2))
    assert [point["width"] for point in frontier(points)] == [2, 1]


def test_a_second_build_runs_only_where_it_is_much_faster():
    assert best_builds([[100, 50], [105, 40]]) == [0]
    assert best_builds([[200, 0], [100, 50]]) == [1, 0]


def test_a_cut_fvecs_file_is_refused(tmp_path):
    path = write_fvecs(tmp_path / "base.fvecs", gaussian(3, 4, 1))
    assert files.read_fvecs(path).tolist() == gaussian(3, 4, 1).tolist()
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(ValueError, match="cut short"):
        files.read_fvecs(path)


def test_a_users_file_is_swept_until_recall_is_high(tmp_path):
    base = write_fvecs(tmp_path / "base.fvecs", gaussian(5000, 24, 1))
    queries = write_fvecs(tmp_path / "queries.fvecs", gaussian(120, 24, 2))
    data = datasets.from_file(base, queries, "cosine", tmp_path)
    with Index(Svgdb, data, {}, limit=300) as index:
        index.build()
        sweep = Sweep(index, {})
        race([sweep])
        with pytest.raises(EngineError, match="FileNotFoundError"):
            index.search("no such part", slice(1), 10, 10, {})
    assert sweep.curve[0]["recall"] < 0.95 < 0.99 <= sweep.curve[-1]["recall"]
    assert at_recall(sweep.curve, 0.95, "computations") < 5000 / 2


class Narrow(Svgdb):
    widest = 25

    def search(self, queries, k, width, variant):
        assert width <= self.widest
        return super().search(queries, k, width, variant)


def test_a_sweep_ends_at_the_widest_search_that_an_engine_allows(tmp_path):
    base = write_fvecs(tmp_path / "base.fvecs", gaussian(5000, 48, 1))
    queries = write_fvecs(tmp_path / "queries.fvecs", gaussian(300, 48, 2))
    with Index(Narrow, datasets.from_file(base, queries, "l2", tmp_path), {}, limit=300) as index:
        index.build()
        sweep = Sweep(index, {})
        race([sweep])
    assert sweep.error is None
    assert sweep.curve[-1]["width"] == Narrow.widest
    assert sweep.curve[-1]["recall"] < 0.99


class EndlessBuild(Svgdb):
    def build(self, base):
        with socket.create_connection(self.settings["witness"]):
            time.sleep(600)


def build_endlessly(data, witness):
    tempfile.tempdir = os.fspath(data.directory)
    Index(EndlessBuild, data, {"witness": witness}, limit=600).build()


def test_a_build_ends_when_the_benchmark_is_killed(tmp_path):
    vectors = write_fvecs(tmp_path / "base.fvecs", gaussian(200, 4, 1))
    data = datasets.from_file(vectors, vectors, "l2", tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as witness:
        witness.settimeout(60)
        benchmark = multiprocessing.get_context("spawn").Process(
            target=build_endlessly, args=(data, witness.getsockname())
        )
        benchmark.start()
        with witness.accept()[0] as build:
            benchmark.kill()
            benchmark.join()
            build.settimeout(60)
            assert build.recv(1) == b""


def test_questions_and_filters_are_judged_among_the_points_that_match(tmp_path, monkeypatch):
    def draw(rows, seed):
        vectors = gaussian(rows, 8, seed) @ gaussian(8, 48, 0)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    base, queries = draw(15_000, 1), {"passages": draw(900, 2), "questions": draw(900, 3)}
    topics = [str(topic) for topic in base.argmax(axis=1)]
    monkeypatch.setattr(sets, "load", lambda _: sets.PassageSet(base, topics, topics, queries))
    data = datasets.built_in("glosses-e5", tmp_path)
    part = "50% without the topic"
    asked = data.part(part)
    unfiltered = exact_neighbours(base, asked.vectors, "cosine", 10)
    assert data.recall(asked, asked.neighbours[:, :10]) == 1
    assert data.recall(asked, unfiltered) < 0.5
    with Index(Svgdb, data, {}, limit=300) as index:
        index.build()
        sweeps = [Sweep(index, variant, part=part) for variant in Svgdb.variants({})]
        race(sweeps)
    assert all(at_recall(sweep.curve, 0.99) for sweep in sweeps)


def test_the_report_compares_with_each_peers_best_run():
    def run(engine, qps, reached=1.0):
        curves = {"10": curve((10, reached, qps))}
        return {"engine": engine, "settings": {}, "build_seconds": 1, "curves": curves}

    rates = {"recall": 1, "batch_qps": 1, "batch_qps_per_core": 1}
    rates |= {"single_qps": 1, "single_qps_per_core": 1, "echo_qps_per_core": 1}
    costs = {"import_seconds": 1, "restart_seconds": 1, "resident_bytes": 1}
    costs["searches"] = [rates, rates]
    runs = [run("svgdb", 900), run("hnswlib", 100), run("hnswlib", 300), run("zvec", 1000, 0.96)]
    result = {"description": "", "metric": "l2", "points": 1, "dimension": 1, "runs": runs}
    result |= {"failures": {}, "default_recall": 1, "in_memory": costs, "on_disk": costs}
    text = report.render({"machine": "", "versions": {}, "sets": {"a|b": result}})
    assert "| a\\|b | 0.95 | 900 | 300 | 1,000 | 3.00 x | 0.90 x |" in text
    assert "| a\\|b | 0.99 | 900 | 300 | never | 3.00 x | 3.00 x |" in text


def test_stored_settings_are_ones_that_the_sweep_could_choose():
    kinds = {kind.label: kind for kind in LIBRARIES.values()}
    stored = json.loads(Path(tuning.__file__).with_name("tuned.json").read_text())
    for name, peers in stored.items():
        metric = "dot" if name == "text-dot" else "l2"
        for label, builds in peers.items():
            assert builds
            assert all(settings in kinds[label].candidates(metric) for settings in builds)
