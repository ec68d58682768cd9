"""Generates svgdb.v1 from proto/ while the package is built, with a protoc that pip fetches."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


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
