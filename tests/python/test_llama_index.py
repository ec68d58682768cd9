"""The LlamaIndex store, against LlamaIndex's own filters and in a pipeline with a real model."""

import copy
import itertools

import pytest
import svgdb
from llama_index.core import Document, VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.ingestion import IngestionPipeline
from llama_index.core.llms import MockLLM
from llama_index.core.node_parser import SentenceSplitter
from llama_index.core.schema import IndexNode, TextNode
from llama_index.core.vector_stores import (
    MetadataFilter,
    MetadataFilters,
    SimpleVectorStore,
    VectorStoreQuery,
)
from minilm import PASSAGES
from svgdb.llama_index import SvgdbVectorStore


@pytest.fixture
def store(client):
    return SvgdbVectorStore(client=client)


def where(key, operator, value):
    return MetadataFilters(filters=[MetadataFilter(key=key, operator=operator, value=value)])


def test_filters_and_scores_agree_with_llama_indexs_own_store(store):
    parts = itertools.product([1, 2.5, None], ["Red hat", "red", ""], [["a", "b"], ["b"], []])
    metadatas = [{"n": n, "text": text, "doc_id": tags} for n, text, tags in parts] + [{}]
    nodes = [
        TextNode(id_=str(i), text="t", embedding=[1, i / 8], metadata=metadata)
        for i, metadata in enumerate(metadatas)
    ]
    store.add(nodes)
    reference = SimpleVectorStore()
    reference.add(nodes)
    reference.data.metadata_dict = {node.node_id: node.metadata for node in nodes}
    tests = [("n", operator, 2.5) for operator in ("==", "!=", ">", ">=", "<", "<=")]
    tests += [("text", operator, ["red", "x"]) for operator in ("in", "nin")]
    tests += [("text", operator, "Re") for operator in ("text_match", "text_match_insensitive")]
    tests += [("doc_id", "any", ["a", "c"]), ("doc_id", "all", ["a", "b"])]
    tests += [("doc_id", "contains", "b"), *((key, "is_empty", None) for key in metadatas[0])]
    singles = [where(*test) for test in tests]
    pairs = [
        MetadataFilters(filters=a.filters + b.filters, condition=condition)
        for a, b in zip(singles, singles[5:], strict=False)
        for condition in ("and", "or", "not")
    ]
    for filters in [*singles, *pairs, MetadataFilters(filters=[], condition="or")]:
        query = VectorStoreQuery([1, 0], similarity_top_k=99, filters=filters)
        ours, theirs = store.query(query), reference.query(query)
        assert ours.ids == theirs.ids, filters
        assert ours.similarities == pytest.approx(theirs.similarities, abs=1e-5)

    nested = MetadataFilters(filters=[where("n", "==", 1), pairs[1]])
    expected = {node.node_id for node in store.get_nodes(filters=pairs[1])} & set("012345678")
    assert {node.node_id for node in store.get_nodes(filters=nested)} == expected != set()


async def test_nodes_come_back_whole_and_can_be_deleted(store):
    assert store.get_nodes() == store.query(VectorStoreQuery([1, 0])).nodes == []
    nodes = [
        TextNode(id_="b", text="é", embedding=[1, 0], metadata={"z": 1, "_node_type": {"a": []}}),
        IndexNode(id_="a", text="index", embedding=[0, 1], index_id="other", metadata={"z": 2}),
        TextNode(id_="7", text="", embedding=[1, 1]),
    ]
    assert await store.async_add(nodes) == ["b", "a", "7"]
    assert await store.aget_nodes(["b", "a", "absent", "7"]) == nodes

    store.delete_nodes()
    store.delete_nodes([])
    await store.adelete_nodes(["a", "b"], where("z", "==", 2))
    assert [node.node_id for node in store.get_nodes()] == ["7", "b"]
    await store.aclear()
    assert store.get_nodes() == []


def test_it_reads_a_collection_that_another_program_wrote(client):
    docs = client.create_collection("docs", 2)
    docs.upsert([7, 8], [[1, 0], [0, 1]], [{"text": "red hat", "n": 1}, {"text": "blue coat"}])
    store = SvgdbVectorStore("docs", client=client)

    (node,) = store.query(VectorStoreQuery(query_str="hat", mode="sparse", node_ids=["7"])).nodes
    assert (node.node_id, node.text, node.metadata) == ("7", "red hat", {"n": 1})
    store.add([TextNode(id_="7", text="new", embedding=[1, 0])])
    assert docs.count() == 2
    with pytest.raises(svgdb.InvalidArgumentError, match="no query mode"):
        store.query(VectorStoreQuery([1, 0], mode="svm"))


def test_a_copy_or_a_saved_store_reaches_the_same_database(store):
    store.add([TextNode(id_="a", embedding=[1, 0])])
    for other in copy.deepcopy(store), SvgdbVectorStore.from_dict(store.to_dict()):
        assert other.client.address == store.client.address
        assert other.query(VectorStoreQuery([1, 0])).ids == ["a"]


def test_a_collection_with_only_named_vectors_is_refused(client):
    client.create_collection("docs", vectors={"body": svgdb.VectorSpec(2)})
    with pytest.raises(svgdb.FailedPreconditionError, match="only the named vectors"):
        SvgdbVectorStore("docs", client=client).query(VectorStoreQuery([1, 0]))


async def test_a_pipeline_ingests_and_answers_with_a_real_model(tmp_path, model):
    class MiniLM(BaseEmbedding):
        def _get_text_embedding(self, text):
            return model.embed(text)

        _get_query_embedding = _get_text_embedding

        async def _aget_query_embedding(self, query):
            return model.embed(query)

    documents = [
        Document(id_=text[:9], text=text, metadata={"topic": topic, "year": year})
        for text, (topic, year) in PASSAGES.items()
    ]
    first = SvgdbVectorStore(path=tmp_path / "db", language="english")
    steps = [SentenceSplitter(chunk_size=128, chunk_overlap=0), MiniLM()]
    IngestionPipeline(transformations=steps, vector_store=first).run(documents=documents)
    first.client.close()

    store = SvgdbVectorStore.from_dict(first.to_dict())
    index = VectorStoreIndex.from_vector_store(store, MiniLM())

    def best(question, **options):
        found = index.as_retriever(similarity_top_k=2, **options).retrieve(question)
        return found[0].text if found else None

    vacation = "How much vacation do employees have?"
    assert "paid holiday" in best(vacation)
    assert "New parents" in best(vacation, filters=where("year", ">", 2024))
    assert "Bicycles" in best("bicycle", vector_store_query_mode="text_search")
    assert "the fan" in best("What is E17?", vector_store_query_mode="hybrid", alpha=0.3)
    assert "canteen" in best("Where do I eat lunch?", vector_store_query_mode="hybrid")
    assert best("lunch", vector_store_query_mode="hybrid", alpha=0) is None
    options = {"vector_store_query_mode": "mmr", "vector_store_kwargs": {"mmr_threshold": 0.1}}
    diverse = index.as_retriever(similarity_top_k=3, **options).retrieve("error codes")
    assert len({node.metadata["topic"] for node in diverse}) > 1

    engine = index.as_query_engine(llm=MockLLM(), similarity_top_k=1)
    assert "paid holiday" in str(await engine.aquery(vacation))
    index.delete_ref_doc("Staff get")
    assert "paid holiday" not in best(vacation)
    store.client.close()
