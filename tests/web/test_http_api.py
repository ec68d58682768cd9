"""Each route against the same call over gRPC."""

import base64
import http.client
import io
import json
import signal
import socket
import ssl

import numpy as np
import pytest
import svgdb
from certificates import Authority
from http_api import HttpApi
from sample import wait_until
from server_process import Server

SEARCH = "/v1/collections/shop/search"


def plain(hits):
    return [(hit.id, np.float32(hit.distance), hit.payload) for hit in hits]


def plain_json(hits):
    return [(hit["id"], np.float32(hit["distance"]), hit["payload"]) for hit in hits]


def test_there_is_no_http_port_without_the_flag(tmp_path):
    with Server(tmp_path) as server:
        assert "HTTP" not in server.log


def test_a_first_session_is_plain_json(api):
    created = api.call("POST", "/v1/collections", {"name": "shop", "dimension": 2})
    assert (created["name"], created["metric"], created["points"]) == ("shop", "l2", 0)
    points = [{"id": 7, "vector": [3, 4], "payload": {"n": 1}}, {"id": "7", "vector": [0, 9]}]
    assert api.post("shop/points", {"points": points}) == {"upserted": 2}
    assert api.post("shop/search", {"vector": [0, 0], "k": 10, "filter": {"n": {"$gt": 0}}}) == {
        "hits": [{"id": 7, "distance": 5, "payload": {"n": 1}}]
    }
    assert api.post("shop/search", {"id": 7, "with_vector": True, "filter": None})["hits"] == [
        {"id": "7", "distance": pytest.approx(34**0.5), "vector": [0, 9], "payload": {}}
    ]
    assert api.post("shop/search", {"vector": [0, 0], "filter": {"n": 2}}) == {"hits": []}
    assert api.post("shop/count") == {"count": 2}
    assert api.call("DELETE", "/v1/collections/shop") == {}
    assert api.call("GET", "/v1/collections") == {"collections": [], "next_after": ""}


def test_ids_and_numbers_come_back_exactly(api, grpc_client):
    docs = grpc_client.create_collection("docs", 4096)
    bits = np.random.default_rng(2).integers(0, 2**32, 20_000, np.uint32).view(np.float32)
    vector = bits[np.abs(np.nan_to_num(bits, nan=np.inf)) < 1e16][:4096].copy()
    vector[:4] = -0.0, 7.038531e-26, 1e-45, 16777216
    vector.view(np.uint32)[4] = 0x15AE43FD
    payload = {
        "ints": [2**63 - 1, -(2**63), 2**53 + 1, 0],
        "doubles": [1.0, -0.0, 1e300, 5e-324, 0.1, 2.0**64],
        "text": '"\\\n\t\x00\x1f é 漢 😀 \u2028 </script>',
        "": {"a.b": [None, True, False, [], {}]},
    }
    ids = [2**64 - 1, 2**53 + 1, 0, "😀/\n"]
    points = [{"id": each, "vector": vector.tolist(), "payload": payload} for each in ids]
    api.post("docs/points", {"points": points})

    read = api.post("docs/get", {"ids": ids})["points"]
    stored = docs.get(ids)
    assert [point["id"] for point in read] == [point.id for point in stored] == ids
    for each in read[0]["payload"], stored[0].payload:
        assert json.dumps(each, sort_keys=True) == json.dumps(payload, sort_keys=True)
    assert np.float32(read[0]["vector"]).tobytes() == stored[0].vector.tobytes() == vector.tobytes()
    for filter, count in [({"$id": 2**64 - 1}, 1), ({"ints": 2**53 + 1}, 4), ({"ints": 2**53}, 0)]:
        assert api.post("docs/count", {"filter": filter}) == {"count": count}

    packed = base64.b64encode(vector.tobytes()).decode()
    api.post("docs/points", {"points": [{"id": 1, "vector": packed}]})
    assert api.post("docs/get", {"ids": [1], "packed": True})["points"][0]["vector"] == packed


def test_numbers_of_any_spelling_are_read_as_python_reads_them(api, grpc_client):
    random = np.random.default_rng(6)
    formats = "%.30f", "%.20f", "%.60f", "%.25e", "%.3E", "%.0f.0"
    scaled = random.normal(size=50) * 10.0 ** random.integers(-9, 9, 50)
    texts = [form % number for form in formats for number in scaled] + ["1e-999", "-0.0", "1e-50"]
    docs, listed = grpc_client.create_collection("docs", len(texts)), " ,\n".join(texts)
    body = f'{{"points": [{{"id": 1, "vector": [{listed}], "payload": {{"a": [{listed}]}}}}]}}'
    api.post("docs/points", body.encode())
    (point,) = docs.get([1])
    assert point.payload["a"] == list(map(float, texts))
    assert point.vector.tobytes() == np.float32(point.payload["a"]).tobytes()


def test_searches_give_what_grpc_gives(api, shop):
    vector = [4, 1, 0, 0, 0, 0, 0, 0]
    filter = {"$or": [{"n": {"$lt": 100}}, {"text": {"$match": "s3"}}]}
    hybrid = {"queries": [{"vector": vector}, {"text": "blue s2"}], "weights": [1, 2]}
    for body, query, options in [
        ({"vector": vector}, vector, {"k": 5, "filter": filter, "max_distance": 2}),
        ({"id": 5}, svgdb.ById(5), {"with_payload": ["n"], "diversity": 0.5}),
        ({"text": "red s1"}, svgdb.Text("red s1"), {}),
        ({"text": {"text": "s1", "field": "text"}}, svgdb.Text("s1"), {"k": 300}),
        (
            {"hybrid": hybrid | {"fusion": "rrf"}},
            svgdb.Hybrid(vector, svgdb.Text("blue s2"), weights=[1, 2], fusion="rrf"),
            {},
        ),
    ]:
        wanted = shop.search(query, explain=True, exact=True, **options)
        found = api.post("shop/search", body | options | {"explain": True, "exact": True})
        assert plain_json(found["hits"]) == plain(wanted) != []
        assert ("score" in found["hits"][0]) == (wanted[0].score is not None)
        assert found["explanation"]["plan"] == wanted.explanation.plan

    batch = api.post("shop/search-batch", {"queries": [{"id": 1}, {"id": 2}], "exact": True})
    wanted = shop.search_batch([svgdb.ById(1), svgdb.ById(2)], exact=True)
    assert [plain_json(result["hits"]) for result in batch["results"]] == list(map(plain, wanted))

    grouped = api.post("shop/search", {"id": 1, "group_by": {"field": "colour", "size": 2}})
    wanted = shop.search_groups(svgdb.ById(1), group_by="colour", group_size=2)
    assert [(group["key"], plain_json(group["hits"])) for group in grouped["groups"]] == [
        (group.key, plain(group.hits)) for group in wanted
    ]
    assert api.post("shop/search", {"id": 1, "group_by": "absent"}) == {"groups": []}
    assert set(api.post("shop/search", {"id": 1, "with_payload": False})["hits"][0]) == {
        "id",
        "distance",
    }


def test_pages_and_facets_give_what_grpc_gives(api, shop):
    order = {"field": "n", "descending": True}
    body, ids = {"filter": {"colour": "red"}, "order_by": order, "limit": 30}, []
    while body.get("cursor") != "":
        page = api.post("shop/scroll", body)
        ids += [point["id"] for point in page["points"]]
        body["cursor"] = page["next_cursor"]
    assert ids == list(range(297, -1, -3))
    facet = api.post("shop/facet", {"field": "colour", "filter": {"n": {"$lt": 5}}})
    assert [(each["value"], each["count"]) for each in facet["values"]] == shop.facet(
        "colour", {"n": {"$lt": 5}}
    )


def test_every_write_takes_effect(api, shop):
    point = {"id": 1, "vector": [1] * 8, "payload": {"doc": "a"}}
    assert api.post("shop/points", {"points": [point], "only_if": {"n": 9}}) == {"upserted": 0}
    assert api.post("shop/delete", {"ids": [2, 999]}) == {"deleted": 1}
    assert api.post("shop/delete", {"filter": {"n": {"$gte": 10}}}) == {"deleted": 290}
    replace = {"filter": {"n": {"$gte": 5}}, "points": [point]}
    assert api.post("shop/replace", replace) == {"upserted": 1}
    edit = {"ids": [0], "remove": ["text"], "set": {"n": None}, "set_paths": {"a.b": 1}}
    assert api.post("shop/update-payload", edit) == {"updated": 1}
    vectors = {"points": [{"id": 3, "vectors": {"": None}}, {"id": 4, "vectors": {"": [2] * 8}}]}
    assert api.post("shop/update-vectors", vectors) == {"updated": 2}

    stored = {point.id: point for point in shop.scroll()}
    assert list(stored) == [0, 1, 3, 4]
    assert stored[0].payload == {"colour": "red", "n": None, "a": {"b": 1}}
    assert stored[1].payload == {"doc": "a"}
    assert stored[3].vector is None and stored[4].vector.tolist() == [2] * 8


def test_collections_with_several_vectors_and_aliases(api, grpc_client):
    specs = [
        {"name": "half", "dimension": 2, "metric": "cosine", "dtype": "float16"},
        {"name": "words", "kind": "sparse"},
    ]
    fields = ["title", {"name": "body", "language": "english"}]
    api.call("POST", "/v1/collections", {"name": "c", "vectors": specs, "text_fields": fields})
    added = {"add_vectors": [{"name": "rows", "kind": "multi", "dimension": 2}]}
    info = api.call("PATCH", "/v1/collections/c", added | {"text_fields": ["title"]})
    assert [field["name"] for field in info["text_fields"]] == ["title"]
    assert "metric" not in info and info["vectors"][0]["spec"]["dtype"] == "float16"
    assert api.call("PATCH", "/v1/collections/c", {"text_fields": []})["text_fields"] == []

    words = {"indices": [3, 2**32 - 1], "values": [0.5, 2]}
    vectors = {"half": [1, 2], "words": words, "rows": [[1, 0], [0, 1], [1, 1]]}
    body = json.dumps({"points": [{"id": 1, "vectors": vectors}]}, indent=2).encode("utf-8-sig")
    api.post("c/points", body)
    assert api.post("c/get", {"ids": [1]})["points"] == [
        {"id": 1, "payload": {}, "vectors": vectors}
    ]
    rerank = {"vector_name": "rows", "vector": [[2, 3]]}
    for query, score in [
        ({"sparse": words, "vector_name": "words"}, 4.25),
        ({"multi": [[1, 2]], "vector_name": "rows"}, 3),
        ({"vector": [1, 0], "vector_name": "half", "rerank": rerank}, 5),
    ]:
        (hit,) = api.post("c/search", query | {"with_vector": ["half"]})["hits"]
        assert (hit["score"], hit["vectors"]) == (score, {"half": [1, 2]})

    api.call("POST", "/v1/aliases", {"set": [{"name": "live", "collection": "c"}]})
    assert api.call("GET", "/v1/aliases") == {"aliases": [{"name": "live", "collection": "c"}]}
    assert api.call("GET", "/v1/collections/live")["aliases"] == ["live"]
    grpc_client.create_collection("d", 1)
    assert api.call("GET", "/v1/collections?limit=1")["next_after"] == "c"
    assert [c["name"] for c in api.call("GET", "/v1/collections?after=%63")["collections"]] == ["d"]
    assert api.call("GET", "/v1/server")["version"] == grpc_client.describe_server().version


def test_errors_have_grpcs_code_and_text_and_a_fitting_status(api, shop, grpc_client):
    absent = svgdb.Collection(grpc_client, "absent")
    create = {"name": "shop", "dimension": 1}
    for status, request, call in [
        (400, ("POST", SEARCH, {"vector": [1]}), lambda: shop.search([1])),
        (404, ("POST", SEARCH, {"id": 999}), lambda: shop.search(svgdb.ById(999))),
        (404, ("POST", "/v1/collections/absent/count"), absent.count),
        (409, ("POST", "/v1/collections", create), lambda: grpc_client.create_collection(**create)),
        (409, ("GET", "/v1/cluster"), grpc_client.cluster),
    ]:
        with pytest.raises(svgdb.Error) as failure:
            call()
        # The Python client may add advice of its own.
        text = str(failure.value).partition("; to use it")[0]
        assert api.send(*request).error == (status, failure.value.code, text)
    assert api.send("GET", "/v1/nothing").error[:2] == (404, "NOT_FOUND")
    wrong = api.send("GET", SEARCH)
    assert (wrong.status, wrong.headers["Allow"]) == (405, "POST")
    assert api.send("GET", f"{api.url}/v1/collections/shop").status == 200
    assert api.send("HEAD", "/v1/collections/shop").body == b""


ONE = '{"points": [{"id": 1, "vector": [1, 1, 1, 1, 1, 1, 1, 1]}, %s]}'
BAD_BODIES = [
    ("points", ONE % '{"id": -1}', "points[1].id is -1 but must be a string, or an integer"),
    ("points", ONE % '{"id": 18446744073709551616}', "points[1].id is 18446744073709551616"),
    ("points", ONE % '{"id": 1.0}', "points[1].id is 1.0"),
    ("points", ONE % '{"vector": [1]}', "points[1].id is not set"),
    ("points", ONE % '{"id": 2, "vector": [1, null]}', "points[1].vector[1] is null"),
    ("points", ONE % '{"id": 2, "vector": [1, NaN]}', "a number must be finite"),
    ("points", ONE % '{"id": 2, "vector": [1e39, 1, 1, 1, 1, 1, 1, 1]}', "finite"),
    ("points", ONE % '{"id": 2, "vector": "what is a hat?"}', "not base64"),
    ("points", ONE % '{"id": 2, "vectors": {"m": [[1], [1, 2]]}}', '["m"][1] has 2 values'),
    ("points", ONE % '{"id": 2, "payload": {"n": 9223372036854775808}}', "must be an int64"),
    ("points", ONE % '{"id": 2, "payload": {"n": 1, "\\u006e": 2}}', 'repeats the key "n"'),
    ("points", ONE % '{"id": 2, "payload": {"n": "\\ud800"}}', "half of a surrogate pair"),
    ("points", ONE % '{"id": 2, "payload": {"n": nul}}', "not valid JSON"),
    ("points", ONE % '{"id": 2, "metadata": {}}', "its keys are id, vector, payload, vectors"),
    ("points", ONE % '{"id": 2}' + "{}", "more follows the object"),
    ("points", (ONE % '{"id": 2}')[:-2], "not valid JSON"),
    ("points", "", "the body is empty"),
    ("points", "[]", "must be a JSON object"),
    ("delete", '{"ids": [1], "filter": {"n": 1}}', "has ids and filter but must have exactly one"),
    ("delete", '{"ids": [1], "ids": [2]}', 'repeats the key "ids"'),
    ("delete", '{"ids": [1], "only-if": {"n": 0}}', 'unknown key "only-if"'),
    ("delete", '{"ids": [1], "collection": "other"}', 'unknown key "collection"'),
    ("delete", '{"filter": null}', "the body must have exactly one of ids, filter"),
    ("delete", '{"filter": {}}', "empty"),
    ("replace", '{"points": []}', "empty"),
    ("delete", '{"filter": {"n": {"$like": 1}}}', '"$like" on "n" is not an operator'),
    ("delete?timeout=0", '{"ids": [1]}', "timeout is"),
    ("delete?only_if=x", '{"ids": [1]}', "unknown parameter"),
    ("search", '{"id": 1, "k": "5"}', "k is a string but must be an integer"),
    ("search", '{"hybrid": {"fusion": "RRF"}}', "must be one of scores, rrf"),
]


def test_a_bad_body_is_refused_by_its_place_and_changes_nothing(api, shop):
    before = api.post("shop/scroll", {"limit": 300})
    for route, body, message in BAD_BODIES:
        status, code, text = api.send("POST", f"/v1/collections/shop/{route}", body.encode()).error
        assert (status, code) == (400, "INVALID_ARGUMENT") and message in text, (body, text)
    assert api.send("POST", SEARCH, b'{"text": "\xff"}').status == 400
    assert api.send("DELETE", "/v1/collections/shop", {"ids": [1]}).status == 400
    assert api.send("GET", "/v1/collections/%ff").status == 400
    assert api.post("shop/scroll", {"limit": 300}) == before


def test_snapshots_stream_and_are_those_of_grpc(server, api, grpc_client):
    vectors = np.random.default_rng(3).random((2500, 1024), np.float32)
    docs = grpc_client.create_collection("docs", 1024)
    docs.upsert(range(2500), vectors)
    reply = api.send("GET", "/v1/collections/docs/snapshot")
    assert reply.headers["Transfer-Encoding"] == "chunked" and len(reply.body) > vectors.nbytes
    assert grpc_client.restore("first", io.BytesIO(reply.body)).count() == 2500

    file = io.BytesIO()
    docs.snapshot(file)
    whole = file.getvalue()
    for name, body in [("whole", whole), ("chunked", iter([whole[:5], whole[5:]]))]:
        assert api.call("PUT", f"/v1/collections/{name}/snapshot?shards=1", body)["points"] == 2500
    # A long reply comes in chunks too.
    read = api.post("chunked/get", {"ids": list(range(300))})["points"]
    assert np.array_equal(np.float32([point["vector"] for point in read]), vectors[:300])

    assert api.send("PUT", "/v1/collections/cut/snapshot", whole[:-9]).status == 400
    assert api.send("PUT", "/v1/collections/docs/snapshot", whole).status == 409
    assert api.send("GET", "/v1/collections/cut/snapshot").status == 404

    # A snapshot that the server cannot finish does not look whole.
    slow = HttpApi(server.url).connection
    slow.connect()
    slow.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 18)
    slow.request("GET", "/v1/collections/docs/snapshot?timeout=3")
    response = slow.getresponse()
    wait_until(lambda: server.metric("svgdb_requests_total", status="DEADLINE_EXCEEDED"))
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        response.read()


def test_a_call_ends_at_its_timeout_or_when_its_client_hangs_up(server, api, grpc_client):
    vectors = np.random.default_rng(4).random((20_000, 4), np.float32)
    grpc_client.create_collection("shop", 4, "l1").upsert(range(20_000), vectors)
    slow = {"queries": [{"id": 1}] * 200_000, "exact": True, "k": 1}
    assert api.send("POST", f"{SEARCH}-batch?timeout=0.2", slow).error[:2] == (
        504,
        "DEADLINE_EXCEEDED",
    )
    api.connection.request("POST", f"{SEARCH}-batch", json.dumps(slow))
    api.connection.close()
    wait_until(lambda: server.metric("svgdb_requests_total", rpc="Search") == 2)
    for status in "DEADLINE_EXCEEDED", "CANCELLED":
        assert server.metric("svgdb_requests_total", rpc="Search", status=status) == 1


def test_calls_count_in_the_same_metrics(server, api, shop):
    shop.count()
    api.post("shop/count")
    api.send("POST", "/v1/collections/shop/count", b"{")
    assert server.metric("svgdb_requests_total", rpc="Count", status="OK") == 2
    assert server.metric("svgdb_requests_total", rpc="Count", status="INVALID_ARGUMENT") == 1


def test_a_server_that_is_not_ready_is_alive(tmp_path, api, closed_port):
    assert api.call("GET", "/livez") == api.call("GET", "/readyz") == {"status": "ok"}
    flags = ["--http-listen", "127.0.0.1:0", "--nats", f"nats://{closed_port}", "--node-name", "a"]
    with Server(tmp_path / "waiting", *flags, start=False) as server:
        server.launch()
        wait_until(lambda: "HTTP API" in server.log)
        waiting = HttpApi(server.url)
        assert waiting.send("GET", "/livez").status == 200
        for path in "/readyz", "/v1/collections":
            assert waiting.send("GET", path).error[:2] == (503, "UNAVAILABLE")
        # The idle connection does not hold the server up.
        assert server.stop() == 0


def test_every_route_keeps_to_keys_and_their_patterns(serve, tmp_path):
    keys = tmp_path / "keys"
    keys.write_text("read-write key-admin\nread-only key-reader\nread-write key-acme acme-*\n")
    server = serve("--api-keys-file", keys, "--log-level", "debug")
    nobody, wrong, reader, acme, admin = (
        HttpApi(server.url, key) for key in (None, "key-x", "key-reader", "key-acme", "key-admin")
    )
    for name in "secret", "acme-docs":
        admin.call("POST", "/v1/collections", {"name": name, "dimension": 1})
    writes = "Create", "Update", "Drop", "Upsert", "Replace", "Delete", "Restore"
    bodies = {"Search": {"id": 1}, "Facet": {"field": "a"}, "Replace": {"filter": {"a": 1}}}
    bodies |= {"Delete": {"ids": [1]}, "UpdatePayload": {"ids": [1]}}
    for pattern, methods in nobody.call("GET", "/v1/openapi.json")["paths"].items():
        for method, operation in methods.items():
            name = operation["operationId"]
            request = (
                method.upper(),
                pattern.format(collection="secret", node="a"),
                bodies.get(name, {}),
            )
            if "security" in operation:
                assert nobody.send(*request).status == 200
                continue
            assert nobody.send(*request).headers["WWW-Authenticate"] == "Bearer"
            assert nobody.send(*request).status == wrong.send(*request).status == 401
            assert (reader.send(*request).status == 403) == name.startswith(writes), name
            if "{collection}" in pattern or "cluster" in pattern:
                assert acme.send(*request).status == 403, name
    assert [c["name"] for c in acme.call("GET", "/v1/collections")["collections"]] == ["acme-docs"]
    assert nobody.send("GET", "/v1/collections?api_key=key-admin").status == 401
    assert b"key-" not in admin.send("GET", "/v1/collections?key-admin=key-admin").body
    assert "key-" not in server.log + server.metrics()


def test_tls_is_that_of_the_grpc_port_and_is_reloaded(serve, tmp_path):
    first, second = Authority(tmp_path, "first"), Authority(tmp_path, "second")
    cert, key = first.issue("server")
    server = serve("--tls-cert", cert, "--tls-key", key, "--tls-client-ca", first.cert)
    assert server.url.startswith("https://")

    def connect(trusted, identity):
        context = ssl.create_default_context(cafile=trusted.cert)
        if identity:
            context.load_cert_chain(*identity)
        return HttpApi(server.url, tls=context)

    member = first.issue("member")
    api = connect(first, member)
    api.call("POST", "/v1/collections", {"name": "c", "dimension": 30_000})
    point = {"id": 1, "vector": [0.5] * 30_000, "payload": {}}
    api.post("c/points", {"points": [point]})
    assert api.post("c/get", {"ids": [1] * 100})["points"] == [point] * 100
    for refused in HttpApi(server.url), connect(first, None), connect(first, second.issue("other")):
        with pytest.raises((OSError, http.client.HTTPException)):
            refused.send("GET", "/livez")

    for old, new in zip((cert, key), second.issue("renewed"), strict=True):
        old.write_bytes(new.read_bytes())
    server.send_signal(signal.SIGHUP)
    wait_until(lambda: "reloaded the certificates" in server.log)
    assert connect(second, member).send("GET", "/livez").status == 200
    assert api.send("GET", "/livez").status == 200
