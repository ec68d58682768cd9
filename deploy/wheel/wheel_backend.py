"""Builds the wheel svgdb-server: the programs, the libraries they load, and all their licences.

The programs are taken from the directory $SVGDB_BIN, or else compiled. On a machine that cannot
compile them, the wheel holds only the reason, so that the client still installs beside it.
"""

import contextlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import hatchling.build

_PROJECT = Path(__file__).resolve().parent
_CHECKOUT = _PROJECT.parent.parent
_PROGRAMS = "svgdb-server", "svgdb"
# manylinux has every system supply the libraries of these packages.
_SYSTEM_PACKAGES = {"libc6", "libgcc-s1", "libstdc++6", "zlib1g"}
# Code from these packages is compiled into the programs.
_COMPILED_IN = {
    "grpc-proto",
    "libboost1.81-dev",
    "libcli11-dev",
    "libeigen3-dev",
    "libsimdjson-dev",
    "libutfcpp-dev",
    "nlohmann-json3-dev",
}


def _output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def _configure(build: Path) -> str | None:
    """Returns why the programs cannot be compiled here, or None."""
    for tool in "cmake", "ninja", "dpkg-query":
        if shutil.which(tool) is None:
            return f"there is no {tool}"
    strict = ["-DSVGDB_WERROR=ON"] if os.environ.get("CI") else []
    command = ["cmake", "-S", str(build.parent), "-B", str(build), "-G", "Ninja", *strict]
    ended = subprocess.run(command, capture_output=True, text=True)
    return " ".join(ended.stderr.split())[:300] if ended.returncode else None


def _packages_loaded_by(program: Path) -> set[str]:
    libraries = re.findall(r"=> (/\S+)", _output("ldd", program))
    # dpkg knows a library under /lib or under /usr/lib, which are the same directory.
    patterns = [f"*/{Path(library).parent.name}/{Path(library).name}" for library in libraries]
    return {line.partition(":")[0] for line in _output("dpkg-query", "-S", *patterns).splitlines()}


def _add_programs(programs: Path, stage: Path) -> None:
    packages = set(_COMPILED_IN)
    (stage / "svgdb_server/bin").mkdir()
    for name in _PROGRAMS:
        _output("strip", "-o", stage / "svgdb_server/bin" / name, programs / name)
        packages |= _packages_loaded_by(programs / name)
    for package in packages - _SYSTEM_PACKAGES:
        notice = Path("/usr/share/doc", package, "copyright")
        shutil.copy(notice, stage / "LICENSES" / f"{package}.txt")
        # Debian's notices point to the texts of common licences.
        for common in re.findall(r"/usr/share/common-licenses/[\w.-]*\w", notice.read_text()):
            if os.path.isfile(common):
                shutil.copy(common, stage / "LICENSES" / f"{Path(common).name}.txt")


def _compile_into(stage: Path) -> None:
    # With the usual name for the build directory, ccache can reuse the objects of ./run build.
    sources = stage.with_name("sources")
    ignored = shutil.ignore_patterns(".*", "build", "build-*", "data", "tests")
    shutil.copytree(_CHECKOUT, sources, ignore=ignored)
    if (obstacle := _configure(sources / "build")) is not None:
        (stage / "svgdb_server/not-built.txt").write_text(
            f"svgdb-server was installed from its sources, which could not be compiled ({obstacle})"
        )
        # The commands would hide any real programs that are on the PATH.
        project = stage / "pyproject.toml"
        project.write_text(project.read_text().partition("[project.scripts]")[0])
        return
    cores = str(len(os.sched_getaffinity(0)))
    command = ["cmake", "--build", "build", "--parallel", cores, "--target", *_PROGRAMS]
    subprocess.run(command, cwd=sources, check=True)
    _add_programs(sources / "build/bin", stage)


def build_wheel(
    wheel_directory: str, config_settings: object = None, metadata_directory: str | None = None
) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        stage = Path(shutil.copytree(_PROJECT, Path(scratch, "stage")))
        (stage / "LICENSES").mkdir()
        shutil.copy(_CHECKOUT / "LICENSE", stage / "LICENSES/svgdb.txt")
        if programs := os.environ.get("SVGDB_BIN"):
            _add_programs(Path(programs), stage)
        else:
            _compile_into(stage)
        with contextlib.chdir(stage):
            wheel = Path(scratch, hatchling.build.build_wheel(scratch))
        if (stage / "svgdb_server/bin").exists():
            tag = f"--platform-tag=linux_{platform.machine()}"
            wheel = Path(
                scratch, _output(sys.executable, "-m", "wheel", "tags", tag, wheel).strip()
            )
            repaired = Path(scratch, "repaired")
            _output(sys.executable, "-m", "auditwheel", "repair", "-w", repaired, wheel)
            (wheel,) = repaired.iterdir()
        shutil.copy(wheel, wheel_directory)
    return wheel.name
