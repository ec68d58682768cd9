"""The console in real Chromium, against a real server."""

import http.server
import io
import json
import os
import subprocess
import sys
import threading
from urllib.parse import quote, urlencode

import pytest
import svgdb
from browser import Browser
from http_api import HttpApi
from loopback import Loopback
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

# It would run, or load something, if it were taken for markup, for shell words or for Python.
MARKUP = "<img src=x onerror=alert(1)><i>'\"$(touch hit)`touch hit`\\\u202e#&%+/</script>"


@pytest.fixture(scope="module")
def _chromium(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("downloads")) as browser:
        yield browser


@pytest.fixture
def browser(_chromium):
    _chromium.driver.get("about:blank")
    _chromium.driver.get_log("browser")
    yield _chromium
    # The browser also logs each call that fails, which some are meant to.
    logged = _chromium.driver.get_log("browser")
    assert [entry for entry in logged if entry["source"] != "network"] == []


def page(server, collection, tab="", **values):
    return f"{server.url}/#/collections/{collection}/{tab}?{urlencode(values)}"


def fill(browser, **values):
    """Types into the fields of a form, and submits it."""
    for name, value in values.items():
        browser.find(f"[name={name}]").clear()
        browser.find(f"[name={name}]").send_keys(value)
    browser.press(Keys.ENTER)


def ids_shown(browser):
    return browser.texts("td.id")


def run_snippets(browser, server, directory):
    """Returns what the page's first curl command prints, and then its first Python program."""
    code = dict(zip(browser.texts(".code figcaption"), browser.texts(".code pre"), strict=True))
    environment = os.environ | {"SVGDB_SERVER": server.address, "no_proxy": "*"}
    for command in ["bash", "-ec", code["curlCopy"]], [sys.executable, "-c", code["PythonCopy"]]:
        yield subprocess.run(
            command, cwd=directory, env=environment, check=True, capture_output=True, text=True
        ).stdout


def test_the_help_of_an_empty_server_loads_data(browser, server, grpc_client, tmp_path):
    browser.open(server.url)
    assert "There is no collection yet" in browser.texts("h2")
    for _ in run_snippets(browser, server, tmp_path):
        assert grpc_client.collection("shop").count() == 2
        grpc_client.drop_collection("shop")
    browser.click("nav a", "Cluster")
    assert "This server is in no cluster" in browser.texts("h2")


def test_a_collection_is_created_saved_and_dropped(browser, server, grpc_client):
    browser.open(server.url)
    browser.click("button", "New collection")
    fill(browser, name="bad name", dimension="3")
    browser.wait(lambda: browser.find_all("dialog .failure"))
    fill(browser, name="notes", text_field="body", language="english")
    browser.wait(lambda: browser.texts("h1") == ["notes"])
    notes = grpc_client.collection("notes")
    assert (notes.describe().dimension, notes.describe().metric) == (3, "cosine")
    assert "english" in browser.texts("td")
    notes.upsert([1], [[1, 2, 3]])

    browser.click("button", "Take a snapshot")
    browser.click("dialog button", "Download")
    file = browser.downloads / "notes.snapshot"
    browser.wait(lambda: file.exists() and file.stat().st_size > 0)
    assert grpc_client.restore("copy", io.BytesIO(file.read_bytes())).count() == 1

    browser.click("button", "Drop the collection")
    fill(browser, name="copy")
    assert browser.texts("dialog .failure") and len(grpc_client.list_collections()) == 2
    fill(browser, name="notes")
    browser.wait(lambda: browser.texts("a.name") == ["copy"])
    assert [info.name for info in grpc_client.list_collections()] == ["copy"]


def test_points_are_browsed_by_filter_facet_and_page(browser, server, shop):
    browser.open(server.url)
    assert {"300", "8-d l2keywords: text"} <= set(browser.texts("td"))
    browser.click("a", "shop")
    assert {"colour", "n", "text"} <= set(browser.texts("td"))
    browser.click(".tabs a", "Points")
    assert ids_shown(browser) == [str(i) for i in range(25)]
    browser.click("a", "Next page")
    assert ids_shown(browser) == [str(i) for i in range(25, 50)]
    fill(browser, filter='{"n": {"$lt": 10}}')
    browser.click(".facet a", "green3")
    assert ids_shown(browser) == ["1", "4", "7"]
    browser.click(".facet a", "green3")
    assert len(ids_shown(browser)) == 10
    browser.driver.back()
    browser.wait(lambda: len(ids_shown(browser)) == 3)

    browser.click("td.id a", "4")
    assert dict(zip(browser.texts("dt"), browser.texts("dd"), strict=True))["colour"] == "green"
    assert ids_shown(browser) == [str(hit.id) for hit in shop.search(svgdb.ById(4))]
    for filter, problem in ("{", "not valid JSON"), ('{"n": {"$x": 1}}', "not an operator"):
        browser.open(page(server, "shop", "points", filter=filter))
        assert problem in browser.find(".failure").text


def test_long_texts_show_their_match_and_tags_are_undone_one_by_one(browser, server, grpc_client):
    docs = grpc_client.create_collection("docs", 2, text_fields=["text"])
    wide = {f"field_{i}": "x" * 50 for i in range(30)}
    payloads = [
        {"text": "filler " * 300 + "a zebra in 東京都", "tags": tags, **wide}
        for tags in (["a", "b"], ["a"], ["b"], [1, "1"])
    ]
    docs.upsert(range(4), [[0, 0]] * 4, payloads)
    browser.open(page(server, "docs", "search", text="the zebra 東京"))
    assert browser.texts("mark") == ["zebra", "東京"] * 4
    assert browser.run(
        "const e = arguments[0]; return e.scrollWidth <= e.clientWidth", browser.find(".scroller")
    )

    browser.open(page(server, "docs", "points"))
    assert {"1", '"1"'} <= set(browser.texts(".facet .value"))
    for tag, ids in ("a", ["0", "1"]), ("b", ["0"]), ("a", ["0", "2"]), ("b", list("0123")):
        browser.click(
            ".facet a", next(text for text in browser.texts(".facet a") if text[0] == tag)
        )
        assert ids_shown(browser) == ids
    browser.open(page(server, "docs", "map"))
    assert "only 1 distinct vector" in browser.find("aside").text


@pytest.mark.parametrize(
    ("values", "query", "plan"),
    [
        ({"text": "blue s2"}, svgdb.Text("blue s2"), "Keywords"),
        ({"vector": str([1] * 8)}, [1] * 8, "Scan"),
        ({"id": "5"}, svgdb.ById(5), "Scan"),
        ({"text": "s2", "id": "5"}, svgdb.Hybrid(svgdb.Text("s2"), svgdb.ById(5)), "Hybrid"),
    ],
)
def test_a_search_and_its_copies_agree(browser, server, shop, tmp_path, values, query, plan):
    browser.open(page(server, "shop", "search"))
    fill(browser, **values, filter='{"n": {"$gt": 20}, "a": {"$exists": false}}', k="4")
    wanted = shop.search(query, 4, {"n": {"$gt": 20}})
    assert ids_shown(browser) == [str(hit.id) for hit in wanted]
    assert browser.texts(".step .chip")[0] == plan and "279 points in scope" in browser.texts("li")
    by_curl, by_python = run_snippets(browser, server, tmp_path)
    assert [hit["id"] for hit in json.loads(by_curl)["hits"]] == [hit.id for hit in wanted]
    assert by_python.splitlines() == list(map(str, wanted))


def test_the_map_keeps_clusters_apart_and_shows_the_graphs_edges(browser, server, api, shop):
    browser.open(page(server, "shop", "map", colour="colour"))
    assert sorted(browser.texts(".legend li")) == ["blue", "green", "red"]
    script = """return [...document.querySelectorAll('.dots path')].map(
        dot => [dot.classList[1], dot.getBBox().x, dot.getBBox().y])"""
    dots = browser.run(script)
    assert len(dots) == 300
    for own in dots:
        others = (dot for dot in dots if dot is not own)
        assert min(others, key=lambda d: (d[1] - own[1]) ** 2 + (d[2] - own[2]) ** 2)[0] == own[0]

    browser.find("#plot").send_keys(Keys.ARROW_RIGHT)
    browser.wait(lambda: browser.find_all(".edges li"))
    chosen = browser.find(".details h2 a").text
    (edges,) = api.post("shop/edges", {"ids": [int(chosen)]})["points"]
    assert len(browser.find_all(".edge")) == len(edges["neighbors"]) > 0
    Select(browser.find("[name=colour]")).select_by_value("n")
    browser.wait(lambda: browser.texts(".legend li")[:2] == ["from 0", "from 60"])
    browser.wait(lambda: browser.find_all(".edge"))
    browser.find("#plot").send_keys(Keys.ENTER)
    browser.wait(lambda: f"Point {chosen}" in browser.texts("h2"))


def test_markup_stays_text_and_numbers_stay_exact(browser, server, grpc_client, tmp_path):
    ids = [2**64 - 1, "7", MARKUP, "\n", '"']
    payload = {MARKUP: MARKUP, "$big": 2**63 - 1, "__proto__": {MARKUP: [MARKUP]}}
    docs = grpc_client.create_collection("docs", 3, text_fields=[MARKUP])
    docs.upsert(ids, [[i, 1, i * i] for i in range(5)], [payload] * 5)
    spelt = json.dumps(MARKUP)
    filter = json.dumps({MARKUP: MARKUP, "$$big": 2**63 - 1})
    for url in [
        server.url,
        f"{server.url}/#/collections/{quote(MARKUP, safe='')}",
        page(server, "docs"),
        page(server, "docs", "points", filter=filter, facets=f"[{spelt}]"),
        page(server, "docs", "points", filter=json.dumps({f"${MARKUP}": 1})),
        page(server, "docs", "point", id=spelt),
        page(server, "docs", "map", id=spelt, colour=MARKUP),
        page(server, "docs", "search", id=spelt, text=MARKUP, filter=filter),
    ]:
        browser.open(url)
        assert "<img src=x" in browser.texts("main")[0], url
        assert browser.find_all("main :is(img, i, script)") == [], url

    wanted = docs.search(svgdb.Hybrid(svgdb.Text(MARKUP), svgdb.ById(MARKUP)))
    by_curl, by_python = run_snippets(browser, server, tmp_path)
    assert [hit["id"] for hit in json.loads(by_curl)["hits"]] == [hit.id for hit in wanted]
    assert by_python.count("Hit(") == 4 and not (tmp_path / "hit").exists()

    shown = [str(2**64 - 1), r'"\n"', r'"\""', '"7"']
    for place, text in enumerate(shown):
        browser.open(page(server, "docs", "points"))
        browser.click(".facet a", f"{2**63 - 1}5")
        assert ids_shown(browser)[place] == text
        browser.click("td.id a", text)
        assert f"Point {text}" in browser.texts("h2") and str(2**63 - 1) in browser.texts("dd")


def test_named_sparse_and_multi_vectors_have_their_pages(browser, server, grpc_client, tmp_path):
    specs = {"words": svgdb.SparseSpec(), "rows": svgdb.MultiVectorSpec(2)}
    grpc_client.create_collection("c", vectors=specs | {"image": svgdb.VectorSpec(2)})
    vectors = {"words": {"indices": [4], "values": [2]}, "rows": [[1, 2]], "image": [1, 0]}
    points = [{"id": 1, "vectors": vectors}, {"id": 2, "vectors": vectors}, {"id": 3}]
    HttpApi(server.url).post("c/points", {"points": points})
    for tab, id in ("", ""), ("points", ""), ("point", 1), ("point", 3), ("map", 2):
        browser.open(page(server, "c", tab, id=id))
        assert browser.texts(".failure") == []
    for name, vector in vectors.items():
        browser.open(page(server, "c", "search", using=name, vector=json.dumps(vector)))
        assert ids_shown(browser) == ["1", "2"]
        assert list(run_snippets(browser, server, tmp_path))[1].count("Hit(") == 2


def test_the_policy_stops_markup_and_nothing_comes_from_elsewhere(_chromium, server, shop):
    _chromium.open(page(server, "shop", "map"))
    loaded = _chromium.run("return performance.getEntriesByType('resource').map(e => e.name)")
    assert loaded and all(url.startswith(server.url + "/") for url in loaded)
    attempt = "try { document.body.innerHTML = '<i>' } catch (error) { return error.name }"
    assert _chromium.run(attempt) == "TypeError"


def test_it_works_by_keyboard_and_has_two_themes(browser, server, shop):
    def tab_to(text):
        for _ in range(40):
            browser.press(Keys.TAB)
            if browser.driver.switch_to.active_element.text.startswith(text):
                return browser.press(Keys.ENTER)
        pytest.fail(f"Tab does not reach {text}")

    def background():
        return browser.find("body").value_of_css_property("background-color")

    browser.open(server.url)
    light = background()
    for text in "Dark theme", "shop", "Points", "green":
        tab_to(text)
    assert ids_shown(browser)[:2] == ["1", "4"]
    assert browser.driver.switch_to.active_element.text.startswith("green")
    browser.open(server.url)
    assert background() != light


def test_a_local_client_opens_its_console_behind_a_key(browser, tmp_path):
    with svgdb.Client.local(tmp_path) as client:
        client.create_collection("mine", 2).upsert([1, 2], [[0, 0], [1, 1]])
        console = client.open_console(browser=False)
        browser.open(f"{console.url}#/collections/mine/search?id=1")
        assert browser.texts("h1") == ["This server needs an API key"]
        fill(browser, key="wrong")
        assert "not one of this server's" in browser.find(".failure").text
        fill(browser, key=console.key)
        assert ids_shown(browser) == ["2"] and "$SVGDB_API_KEY" in browser.texts("pre")[0]
        loaded = browser.run("return performance.getEntries().map(entry => entry.name)")
        seen = [browser.driver.current_url, browser.driver.page_source, *loaded, repr(console)]
        assert console.key not in "".join([*seen, (tmp_path / "local-server/log").read_text()])
        browser.click("button", "Forget the key")
        assert browser.texts("h1") == ["This server needs an API key"]


def test_a_cluster_shows_its_nodes_and_shards(browser, tmp_path):
    with Loopback(tmp_path, nodes=2, nats=1, flags=["--http-listen", "127.0.0.1:0"]) as cluster:
        with cluster.client() as client:
            client.create_collection("docs", 2, shards=3)
        browser.open(cluster.node("svgdb-1").url + "/#/cluster")
        assert {"svgdb-1 (this one)", "svgdb-2"} <= set(browser.texts("td"))
        cluster.kill("svgdb-2")
        browser.wait(lambda: browser.click("button", "Refresh") or "1 of 2" in browser.texts("dd"))
        assert sum("svgdb-2: down" in text for text in browser.texts(".chip.bad")) == 3


class EmptyPage(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


def test_another_sites_page_can_call_only_a_server_that_allows_it(_chromium, serve):
    create = """const [url, mode, done] = arguments;
        const body = JSON.stringify({name: mode, dimension: 1});
        fetch(url + "/v1/collections", {method: "POST", mode, body}).then(
            reply => done(reply.status), () => done("failed"))"""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), EmptyPage) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{site.server_port}"
        closed, opened = serve(), serve("--http-allow-origin", origin)
        _chromium.driver.get(origin)
        site.shutdown()
    call = _chromium.driver.execute_async_script
    assert [call(create, closed.url, mode) for mode in ("cors", "no-cors")] == ["failed"] * 2
    assert call(create, opened.url, "cors") == 200
    # After DNS rebinding, the page and the server have the same origin.
    rebound = closed.url.replace("127.0.0.1", "rebound.test")
    _chromium.driver.get(rebound)
    assert call(create, rebound, "cors") == 403
    assert HttpApi(closed.url).call("GET", "/v1/collections")["collections"] == []
