"""Runs clang-tidy on the sources given. Call it from the top of the tree, with build/ configured.

A source that has passed on exactly the same input is skipped; as with ccache, checkouts share the
record. Most of the time goes to headers, so the other sources of a target are checked as one text.
If that fails they are checked one by one, which gives each finding its own file and line.
"""

import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path.cwd()
BUILD = ROOT / "build"
PASSED = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "svgdb/tidy"
OWN_INCLUDE = re.compile(r'^#include "(.*)"', re.MULTILINE)
# g++ 12's own std::stable_sort calls a deprecated function. The compiler reports our calls.
TIDY = (
    "clang-tidy",
    "--quiet",
    "--extra-arg=-Wthread-safety",
    "--extra-arg=-Wno-unknown-warning-option",
    "--extra-arg=-Wno-deprecated-declarations",
)


@dataclass(frozen=True)
class Target:
    """Sources that share their flags. If there are none, clang-tidy borrows a nearby file's."""

    name: str
    flags: tuple[str, ...] = ()


def read_targets() -> dict[Path, Target]:
    targets = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        _compiler, *flags, _o, output, _c, _source = shlex.split(entry["command"])
        flags = [flag for flag in flags if flag != "-Werror" and not flag.startswith("-O")]
        target = Target(output.partition(".dir/")[0], tuple(flags))
        source = Path(entry["file"])
        is_unity = source.parent.name == "Unity"
        for member in OWN_INCLUDE.findall(source.read_text()) if is_unity else [source]:
            targets[Path(member)] = target
    return targets


@functools.cache
def tools() -> bytes:
    """What a result depends on, apart from the code and its flags."""
    packages = ["dpkg-query", "-W", "lib*-dev", "*json3-dev", "prometheus-cpp-dev"]
    versions = [subprocess.check_output(call) for call in (["clang-tidy", "--version"], packages)]
    return b"".join([*versions, (ROOT / ".clang-tidy").read_bytes(), Path(__file__).read_bytes()])


def record_of(source: Path, target: Target) -> Path:
    """Returns the file that records a pass, named by a hash of the source and its headers."""
    digest = hashlib.sha256(tools() + " ".join(target.flags).replace(str(ROOT), "").encode())
    files = [source]
    for file in files:
        text = file.read_text()
        digest.update(text.encode())
        for name in OWN_INCLUDE.findall(text):
            for header in ROOT / name, BUILD / "proto/generated" / name:
                if header.is_file() and header not in files:
                    files.append(header)
    return PASSED / digest.hexdigest()


def joined(sources: list[Path]) -> str:
    """Concatenates the sources. Including them would not do: some checks see only the main file."""
    text, included = "", set[str]()
    for source in sources:
        own = source.read_text()
        includes = set(re.findall(r"^#include .*\n", own, re.MULTILINE))
        for line in includes & included:
            own = own.replace(line, "", 1)
        included |= includes
        text += own
    return text


def tidy(file: Path, target: Target) -> subprocess.CompletedProcess[str]:
    flags = ["--", *target.flags] if target.flags else ["-p", str(BUILD)]
    return subprocess.run([*TIDY, str(file), *flags], capture_output=True, text=True, check=False)


def pass_together(target: Target, sources: list[Path]) -> bool:
    with tempfile.NamedTemporaryFile("w", suffix=".cc", dir=BUILD) as file:
        file.write(joined(sources))
        file.flush()
        return tidy(Path(file.name), target).returncode == 0


def check(target: Target, records: dict[Path, Path]) -> bool:
    """Checks the sources, prints any findings, and creates the record of each one that passes."""
    all_pass = len(records) > 1 and pass_together(target, list(records))
    for source, record in records.items():
        if all_pass or (result := tidy(source, target)).returncode == 0:
            record.touch()
        else:
            print(result.stdout + result.stderr, end="", flush=True)
    return all(record.exists() for record in records.values())


def main() -> None:
    PASSED.mkdir(parents=True, exist_ok=True)
    targets = read_targets()
    unchecked: dict[Target, dict[Path, Path]] = defaultdict(dict)
    for name in sys.argv[1:]:
        source = ROOT / name
        target = targets.get(source, Target(name))
        if not (record := record_of(source, target)).exists():
            unchecked[target][source] = record
    largest_first = sorted(unchecked.items(), key=lambda item: -len(item[1]))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        verdicts = list(pool.map(lambda item: check(*item), largest_first))
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
