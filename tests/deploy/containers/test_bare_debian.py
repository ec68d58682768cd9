"""The README's two commands work on a Debian 12 that has nothing installed."""

import re
import tarfile

from containers import COMPILER_CACHE, bare_container
from programs import ROOT, run, wait_for


def copy_sources(container, directory):
    files = run("git", "-C", ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard")
    with tarfile.open(directory / "sources.tar", "w") as archive:
        for file in filter(None, files.split("\0")):
            archive.add(ROOT / file, f"src/{file}")
    container.put(directory / "sources.tar", "/tmp")
    container.shell("tar --no-same-owner -xf /tmp/sources.tar -C /")


def test_run_serve_and_run_demo(tmp_path):
    with bare_container(f"--volume={COMPILER_CACHE}:/root/.cache/ccache") as container:
        assert container.shell("command -v g++ cmake python3 git sudo || true") == ""
        copy_sources(container, tmp_path)
        container.shell("touch /tmp/serve.log")
        container.shell(
            "cd /src; ./run serve &>/tmp/serve.log || true; touch /tmp/ended", "--detach"
        )

        def ready():
            ended = container.shell("ls /tmp").count("ended")
            log = container.shell("tail -n 40 /tmp/serve.log")
            assert not ended, log
            return " info ready\n" in log

        wait_for(ready, "./run serve", seconds=3600, pause=5)
        container.shell("/src/build/bin/svgdb create first --dimension 2")
        assert "first" in container.shell("/src/build/bin/svgdb collections")

        demo = container.shell("cd /src; ./run demo")
        print(demo)
        assert float(re.search(r"recall@10 +([\d.]+)", demo)[1]) >= 0.95
