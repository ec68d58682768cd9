"""The project that docs/cpp-client.md prints builds outside the tree, and runs."""

import re

from programs import ROOT, run, svgdb_server


def printed(language):
    page = (ROOT / "docs" / "cpp-client.md").read_text()
    return re.search(rf"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_the_documented_project_builds_against_an_installation_that_was_moved(tmp_path):
    run("cmake", "--install", ROOT / "build", "--prefix", tmp_path / "staged")
    prefix = (tmp_path / "staged").rename(tmp_path / "prefix")
    (tmp_path / "CMakeLists.txt").write_text(printed("cmake"))
    (tmp_path / "main.cc").write_text(printed("cpp"))

    build = tmp_path / "build"
    run("cmake", "-S", tmp_path, "-B", build, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", build)

    assert str(ROOT) not in (build / "build.ninja").read_text()
    with svgdb_server(tmp_path, prefix / "bin" / "svgdb-server") as (address, _):
        assert run(build / "example", address) == printed("text")
        assert run(prefix / "bin" / "svgdb", "--server", address, "count", "docs") == "2\n"
