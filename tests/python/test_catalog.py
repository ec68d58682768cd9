"""Collections and aliases."""

import pytest
import svgdb


def test_the_package_has_the_version_of_the_server(either):
    assert either.describe_server().version == svgdb.__version__


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_collection_keeps_its_settings_until_it_is_dropped(either, on_disk):
    docs = either.create_collection("docs", dimension=2, metric="dot", vectors_on_disk=on_disk)
    docs.upsert([1, 2, 3], [[1, 0], [1, 0], [0, 1]])

    info = either.collection("docs").describe()
    assert (info.name, info.dimension, info.metric) == ("docs", 2, "dot")
    assert (info.vectors_on_disk, info.points, info.graph.nodes) == (on_disk, 3, 2)
    assert [listed.name for listed in either.list_collections()] == ["docs"]
    assert docs.search([0, 2], k=1) == [svgdb.Hit(3, -2.0, {})]

    either.drop_collection("docs")
    either.drop_collection("docs", missing_ok=True)
    for call in either.collection, either.drop_collection:
        with pytest.raises(svgdb.NotFoundError, match="docs"):
            call("docs")


def test_exist_ok_accepts_only_the_same_settings(either):
    either.create_collection("docs", 2).upsert([1], [[1, 2]])

    assert either.create_collection("docs", 2, exist_ok=True).count() == 1
    with pytest.raises(svgdb.AlreadyExistsError, match="exist_ok=True"):
        either.create_collection("docs", 2)
    with pytest.raises(svgdb.AlreadyExistsError, match="dimension=2, not 3"):
        either.create_collection("docs", 3, exist_ok=True)
    with pytest.raises(svgdb.AlreadyExistsError, match="metric='l2', not 'cosine'"):
        either.create_collection("docs", 2, "cosine", exist_ok=True)


def test_a_collection_opened_by_an_alias_follows_it(either):
    either.create_collection("old", 1).upsert([1], [[1]])
    either.create_collection("new", 1).upsert([1, 2], [[1], [2]])
    either.update_aliases({"live": "old", "spare": "old"})
    live = either.collection("live")
    assert live.count() == 1

    either.update_aliases({"live": "new"}, remove=["spare"])
    assert (live.count(), live.describe().aliases) == (2, ("live",))
    assert either.list_aliases() == {"live": "new"}
    with pytest.raises(svgdb.FailedPreconditionError):
        either.drop_collection("live")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("docs", 0), "dimension is 0 but must be an integer from 1 to 32768"),
        (("docs", 2.0), "dimension is 2.0"),
        (("docs", 2, "euclid"), "metric is 'euclid' but must be one of 'l2', 'cosine', 'dot'"),
        ((7, 2), "name is 7 but must be a string"),
        (("a b", 2), "ASCII letters"),
    ],
)
def test_bad_settings_create_nothing(client, arguments, message):
    with pytest.raises(svgdb.InvalidArgumentError, match=message):
        client.create_collection(*arguments)
    assert client.list_collections() == []
