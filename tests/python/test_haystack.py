"""Haystack's own tests for document stores, and pipelines with a real model."""

import asyncio
import dataclasses
import itertools

import numpy as np
import pytest
from haystack import Document, Pipeline, component
from haystack.components.builders import PromptBuilder
from haystack.components.preprocessors import DocumentSplitter
from haystack.components.writers import DocumentWriter
from haystack.dataclasses import ByteStream, SparseEmbedding
from haystack.document_stores.errors import DuplicateDocumentError
from haystack.document_stores.types import DuplicatePolicy
from haystack.errors import FilterError
from haystack.testing import document_store as blocking_tests
from haystack.testing import document_store_async as async_tests
from haystack.utils.filters import document_matches_filter
from minilm import PASSAGES
from svgdb.haystack import (
    SvgdbBM25Retriever,
    SvgdbDocumentStore,
    SvgdbEmbeddingRetriever,
    SvgdbHybridRetriever,
    SvgdbSparseEmbeddingRetriever,
)


@pytest.fixture
def store(client):
    return SvgdbDocumentStore(client=client, language="english")


def _all_tests_of(module):
    """Every class of tests in the module that no other one extends."""
    found = [kind for name, kind in vars(module).items() if name.endswith(("Test", "Tests"))]
    return [kind for kind in found if sum(issubclass(other, kind) for other in found) == 1]


def _as_stored(documents):
    return [
        dataclasses.replace(each, embedding=each.embedding and np.float32(each.embedding).tolist())
        for each in sorted(documents, key=lambda document: document.id)
    ]


class _OnSvgdb:
    @pytest.fixture
    def document_store(self, store):
        return store

    @staticmethod
    def assert_documents_are_equal(received, expected):
        assert received == _as_stored(expected)


class TestHaystacksSuite(_OnSvgdb, *_all_tests_of(blocking_tests)):
    def test_write_documents(self, document_store):
        """Haystack leaves this test to each store, since the default policy is the store's."""
        documents = [Document(id="1", content="a"), Document(id="2", content="b")]
        assert document_store.write_documents(documents[:1]) == 1
        with pytest.raises(DuplicateDocumentError):
            document_store.write_documents(documents)
        assert document_store.filter_documents() == documents[:1]


class TestHaystacksAsyncSuite(_OnSvgdb, *_all_tests_of(async_tests)):
    async def test_write_documents_async(self, document_store):
        assert await document_store.write_documents_async([Document(content="a")]) == 1
        with pytest.raises(DuplicateDocumentError):
            await document_store.write_documents_async([Document(content="a")])


def test_every_part_of_a_document_comes_back(store):
    meta = {"text": 1, "meta.text": 2, "_blob": 3, "meta.x": 4, "$id": 5, "in": {"a": [None]}}
    documents = [
        Document(id="1"),
        Document(id="2", blob=ByteStream(b"\0\xff", {"n": 1}, "image/png"), meta=meta),
        Document(id="3", content="", embedding=[1, 0.5]),
        Document(id="4", content="é", sparse_embedding=SparseEmbedding([2, 9], [0.5, 1.0])),
    ]
    for document in documents:
        store.write_documents([document])
    assert store.filter_documents() == documents
    for field, value in ("meta.text", 1), ("meta.$id", 5), ("id", "2"):
        assert store.filter_documents({"field": field, "operator": "==", "value": value}) == [
            documents[1]
        ]
    without_blob = store.filter_documents({"field": "blob", "operator": "==", "value": None})
    assert [document.id for document in without_blob] == ["1", "3", "4"]
    found = SvgdbSparseEmbeddingRetriever(store).run(SparseEmbedding([9], [3.0]))["documents"]
    assert [(document.id, document.score) for document in found] == [("4", 3)]


def test_filters_agree_with_haystacks_own_evaluation(store):
    days = ["2025-03-01", "2025-03-01T02:00:00+02:00", "2024-01-01T10:00:00Z", None]
    metas = [{"n": n, "at": {"day": day}} for n in (1, 2.5, None) for day in days] + [{}]
    documents = [Document(id=f"{i:02}", meta=meta) for i, meta in enumerate(metas)]
    store.write_documents(documents)
    values = {"meta.n": [1, 2, None], "n": [2.5], "meta.at.day": ["2025-03-01T00:00:00Z", None]}
    tests = [
        {"field": field, "operator": operator, "value": [value] if "in" in operator else value}
        for field in values
        for value in values[field]
        for operator in ("==", "!=", ">", ">=", "<", "<=", "in", "not in")
    ]
    pairs = zip(itertools.cycle(["AND", "OR", "NOT"]), tests, tests[11:], strict=False)
    for filters in tests + [{"operator": how, "conditions": both} for how, *both in pairs]:
        expected = [each for each in documents if document_matches_filter(filters, each)]
        assert store.filter_documents(filters) == expected, filters
    with pytest.raises(FilterError):
        store.delete_by_filter({})


def test_text_that_only_starts_like_a_date_is_compared_as_text(store):
    batches = ["2024-01-01-0001", "2024-01-01_1030", "2024-13-45"]
    store.write_documents([Document(id=batch, meta={"text": {"n": batch}}) for batch in batches])
    for batch in batches:
        (found,) = store.filter_documents(
            {"field": "meta.text.n", "operator": "==", "value": batch}
        )
        assert found.id == batch


def test_a_refused_first_write_does_not_set_the_dimension(store):
    documents = [Document(embedding=[1.0]), Document(embedding=[1.0, 2.0])]
    with pytest.raises(ValueError, match="differing lengths"):
        store.write_documents(documents)
    assert store.write_documents(documents[1:]) == 1


def test_the_first_of_two_documents_with_one_id_is_kept_under_skip(store):
    twins = [Document(id="a", content="first"), Document(id="a", content="second")]
    assert store.write_documents(twins, DuplicatePolicy.SKIP) == 1
    assert store.filter_documents() == twins[:1]


def test_retrievers_work_before_any_document_has_an_embedding(store):
    assert SvgdbBM25Retriever(store).run("fans") == {"documents": []}
    store.write_documents([Document(id="a", content="The fan stopped")])
    assert SvgdbEmbeddingRetriever(store).run([1.0, 0.0]) == {"documents": []}
    assert SvgdbHybridRetriever(store).run("fans", [1.0, 0.0])["documents"][0].id == "a"


def test_pipelines_index_and_retrieve_with_a_real_model(tmp_path, model):
    @component
    class EmbedDocuments:
        @component.output_types(documents=list[Document])
        def run(self, documents: list[Document]):
            embedded = [dataclasses.replace(d, embedding=model.embed(d.content)) for d in documents]
            return {"documents": embedded}

    store = SvgdbDocumentStore(path=tmp_path / "db", language="english")
    indexing = Pipeline()
    indexing.add_component("split", DocumentSplitter(split_by="word", split_length=50))
    indexing.add_component("embed", EmbedDocuments())
    indexing.add_component("write", DocumentWriter(store))
    indexing.connect("split", "embed")
    indexing.connect("embed", "write")
    sources = [Document(content=t, meta={"topic": m[0], "year": m[1]}) for t, m in PASSAGES.items()]
    assert indexing.run({"split": {"documents": sources}})["write"]["documents_written"] == 8

    def ask(retriever, **inputs):
        pipeline = Pipeline()
        pipeline.add_component("find", retriever)
        template = "{% for d in documents %}{{ d.content }}{% endfor %}"
        pipeline.add_component("prompt", PromptBuilder(template, required_variables="*"))
        pipeline.connect("find", "prompt.documents")
        loaded = Pipeline.loads(pipeline.dumps(), allowed_modules=["svgdb.haystack.*"])
        answer = loaded.run({"find": inputs})["prompt"]["prompt"]
        assert asyncio.run(loaded.run_async({"find": inputs}))["prompt"]["prompt"] == answer
        return answer

    vacation = model.embed("How much vacation do employees have?")
    recent = {"field": "meta.year", "operator": ">", "value": 2024}
    assert "paid holiday" in ask(SvgdbEmbeddingRetriever(store, top_k=1), query_embedding=vacation)
    assert "New parents" in ask(SvgdbEmbeddingRetriever(store, recent, 1), query_embedding=vacation)
    assert "Bicycles" in ask(SvgdbBM25Retriever(store), query="bicycle")
    for question, expected in ("What is E17?", "the fan"), ("Where do I eat lunch?", "canteen"):
        inputs = {"query": question, "query_embedding": model.embed(question), "top_k": 1}
        assert expected in ask(SvgdbHybridRetriever(store), **inputs)
    (best,) = SvgdbEmbeddingRetriever(store, top_k=1).run(vacation)["documents"]
    assert best.score == pytest.approx(np.dot(vacation, model.embed(best.content)), abs=1e-5)
    store.client.close()
