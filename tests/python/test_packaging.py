"""Installing into a clean environment, with no protoc and no compiler on the PATH."""

import inspect
import os
import shutil
import subprocess
import sys
import tomllib
import venv

import pytest
import svgdb
from server_process import ROOT

PROGRAM = """
import sys, svgdb
docs = svgdb.Client(sys.argv[1]).collection("docs")
docs.upsert(["a"], [[1, 2, 3]], [{"n": 1}], progress=True)
print(docs.search([1, 2, 5], filter={"n": 1}))
try:
    import svgdb.langchain
except ImportError as error:
    print(error)
try:
    svgdb.Client.local("db")
except svgdb.FailedPreconditionError as error:
    print(error)
"""


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def without_svgdbs_settings():
    return {name: value for name, value in os.environ.items() if not name.startswith("SVGDB_")}


def git_url(repository):
    return f"svgdb[server] @ git+file://localhost{repository}#subdirectory=client/python"


@pytest.fixture
def repository(tmp_path):
    """A git repository of the sources as they now are, with nothing that a build left."""
    copy = tmp_path / "svgdb"
    files = run("git", "-C", ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for file in files.split("\0"):
        if (ROOT / file).is_file() and not file.startswith(("tests/", "docs/")):
            (copy / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / file, copy / file)
    git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    run(*git, "init", "--quiet")
    run(*git, "add", ".")
    run(*git, "commit", "--quiet", "--no-gpg-sign", "--message=Add the sources")
    return copy


def assert_installs_and_works(tmp_path, client, *requirements):
    venv.create(tmp_path / "env", symlinks=True)
    tools = tmp_path / "env/bin"
    for tool in "git", "uname":
        (tools / tool).symlink_to(shutil.which(tool))
    bare = without_svgdbs_settings() | {"PATH": str(tools)}
    pip = [sys.executable, "-m", "pip", "--python", tools / "python"]
    run(*pip, "install", "--quiet", "--no-compile", *requirements, env=bare)

    found, hint, advice = run(
        tools / "python", "-c", PROGRAM, client.address, env=bare
    ).splitlines()
    assert found == "[Hit(id='a', distance=2.0, payload={'n': 1})]"
    assert "svgdb[langchain]" in hint
    assert "docker compose up" in advice
    return advice


def test_the_client_installs_from_a_git_url_where_the_server_cannot_be_compiled(
    tmp_path, repository, client, docs
):
    advice = assert_installs_and_works(tmp_path, client, git_url(repository))
    assert "could not be compiled (there is no cmake)" in advice


def test_the_server_installs_from_the_same_commit_of_a_git_url(tmp_path, repository):
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env/bin/python"
    pip = [sys.executable, "-m", "pip", "--python", python]
    options = {"env": without_svgdbs_settings(), "cwd": tmp_path}
    run(*pip, "install", "--quiet", "--no-compile", git_url(repository), **options)

    commit = run("git", "-C", repository, "rev-parse", "HEAD").strip()
    assert f"svgdb-server @ git+file://localhost{repository}@{commit}" in run(*pip, "freeze")
    program = "import svgdb; print(svgdb.Client.local('db').list_collections())"
    assert run(python, "-c", program, env={"PATH": ""}, cwd=tmp_path) == "[]\n"


def test_it_installs_from_a_wheel_with_its_oldest_dependencies(tmp_path, repository, client, docs):
    project = repository / "client/python"
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, project)
    needs = tomllib.loads((project / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [need.replace(">=", "==") + ".*" for need in needs]
    assert_installs_and_works(tmp_path, client, *tmp_path.glob("svgdb-*.whl"), *oldest)


def test_a_type_checker_sees_the_signatures(tmp_path):
    shutil.copy(ROOT / "tests/python/typed_usage.py", tmp_path)
    mypy = [sys.executable, "-m", "mypy", "--strict", "typed_usage.py"]
    report = subprocess.run(mypy, cwd=tmp_path, capture_output=True, text=True)
    assert report.returncode == 0, report.stdout


@pytest.mark.parametrize(
    ("blocking", "twin"),
    [(svgdb.Client, svgdb.AsyncClient), (svgdb.Collection, svgdb.AsyncCollection)],
)
def test_both_apis_have_the_same_documented_methods(blocking, twin):
    def public(kind):
        methods = inspect.getmembers(kind, inspect.isfunction)
        return {name: method for name, method in methods if not name.startswith("_")}

    assert public(blocking).keys() == public(twin).keys()
    for name, method in public(blocking).items():
        assert method.__doc__
        parameters = inspect.signature(public(twin)[name]).parameters
        assert inspect.signature(method).parameters == parameters
