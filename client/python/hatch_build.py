"""Lists the package's extras, and generates svgdb.v1 with a protoc that pip fetches."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

_EXTRAS = {
    "files": ["h5py>=3.10", "pyarrow>=21"],
    "langchain": ["langchain-core>=1,<2"],
    "llama-index": ["llama-index-core>=0.14,<0.15"],
    "haystack": ["haystack-ai>=3,<4"],
    "chroma": ["chromadb>=1,<2"],
    "qdrant": ["qdrant-client>=1.12,<2"],
    "pgvector": ["psycopg[binary]>=3.1,<4"],
}
_SERVER_PLATFORM = "sys_platform == 'linux' and platform_machine == 'x86_64'"


def _git(checkout: Path, *arguments: str) -> str | None:
    try:
        ended = subprocess.run(["git", *arguments], cwd=checkout, capture_output=True, text=True)
    except OSError:
        return None
    return ended.stdout.strip() if ended.returncode == 0 else None


def _server_source(checkout: Path) -> str:
    """Names the server of the same sources, so that no index is asked for a stranger's.

    pip removes its clone of a git URL but may keep the wheel, so a commit is named by its origin.
    """
    origin = _git(checkout, "remote", "get-url", "origin") or ""
    origin = origin.replace("file:///", "file://localhost/")  # Older pips insist on a host.
    is_pushed = (
        (checkout / ".git").exists()
        and _git(checkout, "status", "--porcelain") == ""
        and _git(checkout, "branch", "--remotes", "--contains", "HEAD")
    )
    if is_pushed and re.match("(https?|ssh|git|file)://", origin):
        return f"git+{origin}@{_git(checkout, 'rev-parse', 'HEAD')}#subdirectory=deploy/wheel"
    return (checkout / "deploy/wheel").as_uri()


class ListExtras(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        # ./run package builds the two wheels together, and they are installed together.
        if os.environ.get("SVGDB_RELEASE"):
            server = f"svgdb-server=={metadata['version']}"
        else:
            server = f"svgdb-server @ {_server_source(Path(self.root).parent.parent)}"
        metadata["optional-dependencies"] = {
            "server": [f"{server} ; {_SERVER_PLATFORM}"],
            **_EXTRAS,
        }


class GenerateMessages(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        project = Path(self.root)
        if (project / "PKG-INFO").exists():
            return  # A source distribution has the generated files, and no proto/.
        source, proto = project / "src", project.parent.parent / "proto"
        files = sorted(proto.glob("svgdb/v1/*.proto"))
        if not files:
            raise FileNotFoundError(f"{proto} has no protos; build from a whole checkout of svgdb")
        shutil.rmtree(source / "svgdb/v1", ignore_errors=True)
        options = [f"--proto_path={proto}", f"--python_out={source}", f"--pyi_out={source}"]
        subprocess.run([sys.executable, "-m", "protoc", *options, *files], check=True)
        (source / "svgdb/v1/__init__.py").touch()
        shutil.copy(proto.parent / "LICENSE", source / "svgdb")
