"""The OpenAPI document against the protos, the routes and the server's real replies."""

import os
import subprocess
import sys

import openapi_spec_validator
import pytest
from svgdb.v1 import service_pb2

SERVICE = service_pb2.DESCRIPTOR.services_by_name["VectorService"]
# The messages that are no object with the names of their fields.
OWN_FORMS = {"PointId", "Vector", "MultiVector", "VectorValue", "Payload", "Value", "Filter"}
# The keys that stand for the fields of a projection. `vector` is only for clients of the first
# release.
PROJECTION = {
    "vector": "with_vector",
    "all_vectors": "with_vector",
    "vector_names": "with_vector",
    "payload": "with_payload",
    "payload_fields": "with_payload",
    "packed": "packed",
}


@pytest.fixture
def document(api):
    return api.call("GET", "/v1/openapi.json")


def operations(document):
    for path, methods in document["paths"].items():
        yield from ((method.upper(), path, operation) for method, operation in methods.items())


def resolve(document, schema):
    name = schema.get("$ref", "").rpartition("/")[2]
    return document["components"]["schemas"][name] if name else schema


def check_field(document, field, schema):
    """Fails unless the schema describes the field, at every depth."""
    schema = schema.get("anyOf", [schema])[0]  # The other choice is null.
    is_map = field.message_type is not None and field.message_type.GetOptions().map_entry
    if is_map:
        field, schema = field.message_type.fields_by_name["value"], schema["additionalProperties"]
    elif field.is_repeated:
        schema = resolve(document, schema)["items"]
    if field.enum_type is not None:
        prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
        names = [value.name.removeprefix(prefix).lower() for value in field.enum_type.values[1:]]
        assert resolve(document, schema)["enum"] == names
    elif field.message_type is None:
        assert schema["type"] in ("string", "boolean", "integer", "number")
    elif field.message_type.name.endswith("List"):
        check_field(document, field.message_type.fields[0], schema)
    else:
        assert schema["$ref"].endswith("/" + field.message_type.name)


def check_message(document, message, schema):
    schema = resolve(document, schema)
    properties = schema.get("anyOf", [schema])[-1]["properties"]
    assert list(properties) == [field.name for field in message.fields], message.name
    for field in message.fields:
        check_field(document, field, properties[field.name])


def test_the_document_is_valid_and_has_every_rpc(document):
    openapi_spec_validator.validate(document)
    described = [operation for _, _, operation in operations(document) if "x-rpc" in operation]
    assert {operation["x-rpc"] for operation in described} == set(SERVICE.methods_by_name)
    assert all(operation["description"] for operation in described)


def test_every_message_has_its_fields(document):
    checked = 0
    for name, schema in document["components"]["schemas"].items():
        if name in OWN_FORMS or name == "Error" or "enum" in schema:
            continue
        if not name.endswith(("Request", "List")):
            message = service_pb2.DESCRIPTOR.pool.FindMessageTypeByName(f"svgdb.v1.{name}")
            check_message(document, message, schema)
            checked += 1
    assert checked > 30


def test_every_field_of_every_request_can_be_sent(document):
    for _, path, operation in operations(document):
        if "x-rpc" not in operation:
            continue
        keys = {p["name"]: p["schema"] for p in operation["parameters"] if p["in"] == "query"}
        del keys["timeout"]
        content = operation.get("requestBody", {}).get("content", {})
        if "application/json" in content:
            keys |= resolve(document, content["application/json"]["schema"])["properties"]
        fields = list(SERVICE.methods_by_name[operation["x-rpc"]].input_type.fields)
        if "{" in path:
            assert fields.pop(0).name in ("collection", "name")
        wanted = set()
        for field in fields:
            if field.name == "projection":
                wanted |= {PROJECTION[inner.name] for inner in field.message_type.fields}
            elif field.name == "data":
                assert "application/octet-stream" in content
            else:
                is_merged = field.name == "selector" or path.endswith("/search")
                is_merged = is_merged and field.name in ("selector", "queries")
                for each in field.message_type.fields if is_merged else [field]:
                    check_field(document, each, keys[each.name])
                    wanted.add(each.name)
        assert set(keys) == wanted, path


def test_the_server_has_exactly_the_methods_of_each_path(api, document):
    for path, methods in document["paths"].items():
        allowed = api.send("OPTIONS", path.format(collection="c", node="n")).headers["Allow"]
        assert allowed.lower().split(", ") == list(methods)


def test_schemathesis_finds_no_failure(server, shop, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(
        # A short timeout would rightly give 504, which counts as a server's error.
        '[parameters]\n"path.collection" = "shop"\n"query.timeout" = 60\n'
        '[[operations]]\ninclude-operation-id = "DropCollection"\n'
        'parameters = {"path.collection" = "other", "query.timeout" = 60}\n'
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/v1/openapi.json"]
    # No schema can say that a vector must have its collection's dimension.
    command += ["--exclude-checks", "positive_data_acceptance", "--seed", "1", "--no-color"]
    if examples := os.environ.get("SCHEMATHESIS_EXAMPLES"):
        command += ["--max-examples", examples]
    else:
        command += ["--max-examples", "25", "--phases", "fuzzing"]
    direct = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    ended = subprocess.run(command, cwd=tmp_path, env=direct, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert server.metric("svgdb_requests_total", status="OK") > 50
    assert server.metric("svgdb_requests_total", status="INVALID_ARGUMENT") > 50
