"""The vector store: LangChain's standard suite, and what that leaves out."""

import numpy as np
import pytest
import svgdb
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.indexing import InMemoryRecordManager, index
from langchain_tests.integration_tests import VectorStoreIntegrationTests
from svgdb.langchain import SvgdbVectorStore


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, client):
        return SvgdbVectorStore("notes", self.get_embeddings(), client=client)


class Compass(Embeddings):
    def embed_query(self, text):
        return {"east": [1, 0], "northeast": [0.6, 0.8], "north": [0, 1], "west": [-1, 0]}[text]

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]


def make_store(client, texts, **options):
    numbers = [{"n": n} for n in range(len(texts))]
    return SvgdbVectorStore.from_texts(texts, Compass(), numbers, client=client, **options)


def contents(documents):
    return [document.page_content for document in documents]


@pytest.mark.parametrize("metric", ["cosine", "l2", "dot"])
def test_relevance_is_the_cosine_under_every_metric(client, metric):
    store = make_store(client, ["west", "northeast", "east"], metric=metric)

    assert client.collection("langchain").describe().metric == metric
    scored = store.similarity_search_with_relevance_scores("east")
    assert [score for _, score in scored] == pytest.approx([1, 0.6, 0], abs=1e-6)


async def test_filters_name_metadata_keys(client):
    store = make_store(client, ["east", "northeast", "north"])
    retriever = store.as_retriever(search_kwargs={"k": 1, "filter": {"n": {"$gt": 0}}})

    assert contents(await retriever.ainvoke("east")) == ["northeast"]
    await store.adelete(filter={"n": 1})
    assert contents(retriever.invoke("east")) == ["north"]


def test_marginal_relevance_passes_over_a_copy(client):
    store = make_store(client, ["east", "east", "north"])

    assert contents(store.similarity_search("east", k=2)) == ["east", "east"]
    diverse = store.max_marginal_relevance_search("east", k=2, lambda_mult=0.2)
    assert contents(diverse) == ["east", "north"]


def test_the_indexing_api_keeps_the_store_in_step(client):
    store, records = make_store(client, []), InMemoryRecordManager("notes")
    for texts in ["east", "west"], ["east", "north"]:
        index(map(Document, texts), records, store, cleanup="full", key_encoder="sha256")

    assert contents(store.similarity_search("east")) == ["east", "north"]


def test_what_would_lose_data_is_refused(client):
    store = make_store(client, ["east"])

    with pytest.raises(svgdb.InvalidArgumentError, match="another text_field"):
        store.add_texts(["west"], [{"text": "mine"}])
    with pytest.raises(svgdb.InvalidArgumentError, match="2 texts, 1 ids"):
        store.add_texts(["west", "north"], ids=["a"])
    with pytest.raises(svgdb.InvalidArgumentError, match="either ids or filter"):
        store.delete()
    assert contents(store.similarity_search("east")) == ["east"]


@pytest.mark.parametrize("ids", [[1, 2], ["1", "2"], np.array([1, 2])], ids=repr)
@pytest.mark.parametrize("stored_as", [int, str])
def test_ids_mean_the_same_in_every_method(client, ids, stored_as):
    points = client.create_collection("notes", 2)
    points.upsert(map(stored_as, [1, 2, 3]), [[1, 0]] * 3, [{"text": "east"}] * 3)
    store = SvgdbVectorStore("notes", Compass(), client=client)

    assert store.add_texts(["west", "north"], ids=ids) == ["1", "2"]
    assert contents(store.get_by_ids(ids)) == ["west", "north"]
    store.add_documents(store.similarity_search("east"))
    assert [point.id for point in points.scroll()] == list(map(stored_as, [1, 2, 3]))
    assert contents(store.similarity_search("east", filter={"$id": ids[1]})) == ["north"]
    store.delete(filter={"$and": [{"$id": {"$nin": ids}, "text": {"$exists": True}}]})
    assert points.count() == 2
    store.delete(ids)
    assert points.count() == 0


def test_other_spellings_of_a_number_are_other_ids(client):
    store = make_store(client, ["east"] * 3, ids=["7", "007", str(2**64)])
    store.delete([7])
    assert {document.id for document in store.similarity_search("east")} == {"007", str(2**64)}


@pytest.mark.parametrize("kind", ["similarity", "mmr", "similarity_score_threshold"])
async def test_score_threshold_is_the_least_relevance(client, kind):
    store = make_store(client, ["north", "northeast", "east"])
    options = {"k": 3, "fetch_k": 10, "score_threshold": 0.5}
    retriever = store.as_retriever(search_type=kind, search_kwargs=options)

    assert contents(retriever.invoke("east")) == ["east", "northeast"]
    assert contents(await retriever.ainvoke("east")) == ["east", "northeast"]


def test_metadata_may_be_none_or_have_gaps(client):
    store = make_store(client, [])
    ids = store.add_texts(["east", "west"], [None, {"n": 1, "author": np.nan}])
    assert [document.metadata for document in store.get_by_ids(ids)] == [{}, {"n": 1}]


class Lengths(Embeddings):
    """Knows nothing of a text but its length."""

    def embed_query(self, text):
        return [len(text)]

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]


@pytest.mark.parametrize("made_as_hybrid", [False, True])
def test_the_hybrid_mode_finds_what_the_embedding_misses(client, made_as_hybrid):
    texts = ["hello", "pumps fail with E42", "a text that is much longer than the others are"]
    options = {"client": client, "metric": "l2"}
    hybrid = {"hybrid": True, "language": "english"}
    SvgdbVectorStore.from_texts(texts, Lengths(), **options, **(hybrid if made_as_hybrid else {}))
    plain = SvgdbVectorStore("langchain", Lengths(), **options)
    store = SvgdbVectorStore("langchain", Lengths(), **options, **hybrid)

    assert contents(plain.similarity_search("pump", 1)) == texts[:1]
    assert contents(store.as_retriever(search_kwargs={"k": 1}).invoke("pump")) == texts[1:2]
    assert contents(store.similarity_search("pump", 1, weights=[9, 1])) == texts[:1]
    assert contents(store.max_marginal_relevance_search("e42", 1, fetch_k=1)) == texts[1:2]
    scored = store.similarity_search_with_relevance_scores("pump", score_threshold=0.1)
    assert [score for _, score in scored] == pytest.approx([0.5 + 0.5 * 27 / 41, 0.5])
    with pytest.raises(svgdb.InvalidArgumentError, match="has 'english'"):
        SvgdbVectorStore(
            "langchain", Lengths(), **options, hybrid=True, language="dutch"
        ).similarity_search("x")
