"""Text fields, keyword search and $match."""

import io
import json
import random
import threading

import pytest
import svgdb
from plain_bm25 import scores, sentence
from server_process import Server
from svgdb import Text


def make(client, texts, language=None):
    docs = client.create_collection("docs", 1, text_fields={"text": language})
    docs.upsert(range(len(texts)), [[0]] * len(texts), [{"text": text} for text in texts])
    return docs


def found(docs, words, **options):
    return [hit.id for hit in docs.search(Text(words), **options)]


def matching(docs, words):
    return [point.id for point in docs.scroll({"text": {"$match": words}})]


def test_a_hit_has_a_score_and_ties_go_by_id(either):
    docs = make(either, ["red wool", "wool", "blue silk", "red wool", None, 7, ""])
    hits = docs.search(Text("Red WOOL"), explain=True)
    assert [hit.id for hit in hits] == [0, 3, 1]
    assert hits[0].score == -hits[0].distance > hits[2].score > 0
    assert hits[0].payload == {"text": "red wool"}
    assert (hits.explanation.plan, hits.explanation.postings) == ("keywords", 5)
    assert docs.search([0])[0].score is None
    assert docs.describe().text_fields == {"text": None}
    assert docs.describe().text_indexes[0].points == 4


def test_scores_are_exact_after_writes_a_kill_and_a_restore(own_server):
    rng, texts = random.Random(1), {}
    client = svgdb.Client(own_server.address)
    docs = client.create_collection("docs", 1, text_fields=["text"])
    for _ in range(30):
        batch = {id: sentence(rng) for id in rng.sample(range(400), rng.randint(1, 60))}
        docs.upsert(list(batch), [[0]] * len(batch), [{"text": text} for text in batch.values()])
        texts |= batch
        edited, word = rng.choice(list(texts)), f"w{rng.randrange(10, 200)}"
        texts[edited] = sentence(rng)
        docs.update_payload([edited], set={"text": texts[edited]})
        docs.delete(filter={"text": {"$match": word}})
        texts = {id: text for id, text in texts.items() if word not in text.split()}
    queries = [sentence(rng, 5) for _ in range(40)]

    def answers(collection):
        results = collection.search_batch(map(Text, queries), 400)
        return [{hit.id: hit.score for hit in hits} for hits in results]

    before = answers(docs)
    assert before == [pytest.approx(scores(texts, query), rel=1e-6) for query in queries]
    own_server.kill()
    own_server.start()
    snapshot = io.BytesIO()
    assert answers(docs) == before
    docs.snapshot(snapshot)
    assert answers(client.restore("copy", io.BytesIO(snapshot.getvalue()))) == before
    client.close()


def test_codes_are_found_whole_and_by_their_parts(client):
    docs = make(
        client,
        [
            "42 conn e",
            "failed: E_CONN-42.",
            "E_CONN-43 at 42",
            "a.foo.bar()",
            "bar, foo",
            "C++",
            "C",
        ],
    )
    assert found(docs, "e_conn-42")[0] == 1
    assert sorted(found(docs, "conn")) == [0, 1, 2]
    assert matching(docs, "E_CONN-42") == [1]
    assert matching(docs, "foo.bar") == [3]
    assert matching(docs, "foo bar") == [3, 4]
    assert matching(docs, "c++") == [5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Crème BRÛLÉE", "creme brulee"),
        ("我们在北京学习中文", "北京"),
        ("東京でラーメンを食べた", "ラーメン"),
        ("เขาทำงานที่บ้าน", "บ้าน"),
        ("Привет, МИР", "мир"),
    ],
)
def test_words_of_any_script_are_found(client, text, words):
    docs = make(client, ["other", text])
    assert found(docs, words) == matching(docs, words) == [1]


def test_a_language_adds_stems_and_stop_words(client):
    docs = make(client, ["The runner was running", "To be or not to be", "runs"], "english")
    assert sorted(found(docs, "the run")) == matching(docs, "the run") == [0, 2]
    assert found(docs, "to be") == []
    assert found(docs, '"not to be"') == matching(docs, "to be") == [1]


def test_a_phrase_matches_only_in_order_and_within_one_string(client):
    docs = make(
        client,
        ["red wool hat", "wool, red", ["red", "wool"], ["x", "Red wool"], "red and wool", "hat"],
        "english",
    )
    for quoted in '"red wool"', "“red wool”":
        assert sorted(found(docs, quoted)) == matching(docs, quoted) == [0, 3]
    assert found(docs, '"red and wool"') == [4]
    assert sorted(found(docs, '"red wool" hat')) == [0, 3, 5]
    assert matching(docs, '"red wool') == matching(docs, "wool red") == [0, 1, 2, 3, 4]


def test_no_text_is_a_syntax_error_and_a_long_one_is_refused(client):
    docs = make(client, ["a AND b", "title"])
    for words in "", " ", '"', '""', "*", "\\", "(", "\0", "\u0301" * 30_000, "-+#":
        assert found(docs, words) == matching(docs, words) == []
    assert found(docs, "NOT title:(x* OR ^2") == [1]
    assert found(docs, "a " * 32_768) == [0]
    for call in found, matching:
        with pytest.raises(svgdb.InvalidArgumentError, match="65536"):
            call(docs, "a" * 65_537)
    assert docs.delete(filter={"text": {"$match": " "}}) == 0


def test_filters_and_groups_apply(client):
    rng = random.Random(2)
    payloads = [{"text": sentence(rng), "doc": i % 40} for i in range(3000)]
    docs = client.create_collection("docs", 1, text_fields=["text"])
    docs.upsert(range(3000), [[i] for i in range(3000)], payloads)
    query = Text("w1 w2 w30")
    everything = docs.search(query, 3000)
    for bound in 1, 30:
        expected = [hit for hit in everything if hit.payload["doc"] < bound][:10]
        assert docs.search(query, filter={"doc": {"$lt": bound}}) == expected
    groups = {}
    for hit in everything:
        groups.setdefault(hit.payload["doc"], []).append(hit)
    expected = [svgdb.Group(key, hits[:3]) for key, hits in groups.items()][:5]
    assert docs.search_groups(query, 5, group_by="doc", group_size=3) == expected
    lacking = [i for i, payload in enumerate(payloads) if "w1" not in payload["text"].split()]
    hits = docs.search([0], 20, {"text": {"$not": {"$match": "w1"}}})
    assert [hit.id for hit in hits] == lacking[:20]


def test_fields_come_and_go_while_searches_and_writes_go_on(client):
    rng = random.Random(3)
    docs = client.create_collection("docs", 1, text_fields=["title"])
    payloads = [{"title": "t", "m": {"body": sentence(rng, 600)}} for _ in range(5000)]
    docs.upsert(range(5000), [[0]] * 5000, payloads)
    done, failures = threading.Event(), []

    def work():
        try:
            while not done.is_set():
                id = rng.randrange(5000)
                payloads[id] = {"title": f"t{id}", "m": {"body": sentence(rng)}}
                docs.upsert([id], [[0]], [payloads[id]])
                assert docs.search(Text(f"t{id}", field="title"))[0].id == id
        except Exception as error:
            failures.append(error)

    worker = threading.Thread(target=work)
    worker.start()
    for fields in ["title", "m.body"], {"title": "german"}, ["m.body", "title"]:
        assert all(index.ready for index in docs.configure(text_fields=fields).text_indexes)
    done.set()
    worker.join()
    assert not failures
    hits = docs.search(Text("w150 w3", field="m.body"), 5000, with_payload=False)
    expected = scores({id: each["m"]["body"] for id, each in enumerate(payloads)}, "w150 w3")
    assert {hit.id: hit.score for hit in hits} == pytest.approx(expected, rel=1e-6)
    before = docs.describe()
    after = docs.configure(text_fields=[])
    assert after.text_fields == {}
    assert after.memory_bytes < before.memory_bytes - before.text_indexes[0].memory_bytes / 2


def test_mistakes_get_clear_errors(client):
    plain = client.create_collection("plain", 1)
    two = client.create_collection("two", 1, text_fields=["a", "b"])
    mistakes = {
        "has no text field": lambda: plain.search(Text("x")),
        r'names no field.*"a", "b"': lambda: two.search(Text("x")),
        r'\$match on "c"': lambda: two.delete(filter={"c": {"$not": {"$match": "x"}}}),
        "must be a string": lambda: two.count({"a": {"$match": 1}}),
        r"svgdb\.Text": lambda: two.search("x"),
        "klingon.*english": lambda: two.configure(text_fields={"a": "klingon"}),
        "a list, even of one": lambda: two.configure(text_fields="a"),
        "at most 16": lambda: two.configure(text_fields=map(str, range(17))),
        "from 1 to 256": lambda: client.create_collection("c", 1, text_fields=[""]),
    }
    for message, call in mistakes.items():
        with pytest.raises(svgdb.InvalidArgumentError, match=message):
            call()
    client.create_collection("two", 1, text_fields=["b", "a"], exist_ok=True)
    with pytest.raises(svgdb.AlreadyExistsError, match="text_fields"):
        client.create_collection("two", 1, text_fields=["a"], exist_ok=True)


def test_a_field_that_would_not_fit_in_memory_is_refused(tmp_path):
    with Server(tmp_path) as server, svgdb.Client(server.address) as client:
        docs = client.create_collection("docs", 1)
        docs.upsert(range(120), [[0]] * 120, [{"text": "word " * 200_000}] * 120)
        server.stop()
    with (
        Server(tmp_path, "--memory-limit", "230m") as server,
        svgdb.Client(server.address) as client,
    ):
        docs = client.collection("docs")
        with pytest.raises(svgdb.ResourceExhaustedError, match="memory"):
            docs.configure(text_fields=["text"])
        assert docs.describe().text_fields == {}


def test_the_command_declares_fields_and_searches(own_server, tmp_path):
    def printed(*arguments):
        result = own_server.cli(*arguments, "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    file = tmp_path / "points.csv"
    file.write_text("id,vector,text,title\n1,[1],red hats,x\n2,[2],blue,hat\n3,[3],hat,y\n")
    printed("import", "docs", file, "--text-fields", "text:english")
    hits = printed("search", "docs", "--text", "hat")["hits"]
    assert [hit["id"] for hit in hits] == [3, 1] and hits[0]["score"] > hits[1]["score"]
    assert "SCORE" in own_server.cli("search", "docs", "--text", "hat").stdout
    assert printed("count", "docs", "--filter", '{"text": {"$match": "red hat"}}')["count"] == 1
    assert (
        "no text field" in own_server.cli("import", "docs", file, "--text-fields", "title").stderr
    )

    fields = printed("configure", "docs", "--text-fields", "text:english,title")["text_fields"]
    assert [(one["name"], one["language"]) for one in fields] == [
        ("text", "english"),
        ("title", ""),
    ]
    hybrid = ["--vector", "[1]", "--text", "hat", "--text-field", "text,title", "--explain"]
    result = printed("search", "docs", *hybrid, "--fusion", "rrf", "--weights", "1,0,5")
    assert [hit["id"] for hit in result["hits"]] == [2, 1, 3]
    assert [part["plan"] for part in result["explanation"]["parts"]] == ["scan", *["keywords"] * 2]
    assert own_server.metric("svgdb_hybrid_queries_total") == 1
    assert own_server.metric("svgdb_text_index_bytes") > 0
    assert printed("configure", "docs", "--text-fields", "")["text_fields"] == []
