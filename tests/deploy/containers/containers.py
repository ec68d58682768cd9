"""Containers and images that a test makes and removes."""

import contextlib
import os
import uuid

from programs import run, succeeds

# A minimal Debian 12, made by scripts/test-containers.sh.
BASE = os.environ["SVGDB_TEST_BASE"]
# A volume with ccache's files, so that containers compile each source once between them.
COMPILER_CACHE = "svgdb-test-ccache"


def unique_name():
    return f"svgdb-test-{uuid.uuid4().hex[:12]}"


def compose_command(*files):
    """The start of a Compose command, for a project of its own."""
    tool = ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
    return [*tool, "--project-name", unique_name(), *(f"--file={file}" for file in files)]


class Container:
    def __init__(self, identifier):
        self.id = identifier

    def shell(self, script, *options):
        return run("docker", "exec", *options, self.id, "bash", "-ec", script)

    def put(self, source, target):
        run("docker", "cp", source, f"{self.id}:{target}")

    def install(self, packages):
        self.shell(
            f"apt-get update -qq; apt-get install -y -qq --no-install-recommends {packages}",
            "--env=DEBIAN_FRONTEND=noninteractive",
        )


@contextlib.contextmanager
def bare_container(*options):
    identifier = run("docker", "run", "--detach", "--init", *options, BASE, "sleep", "infinity")
    try:
        yield Container(identifier.strip())
    finally:
        run("docker", "rm", "--force", "--volumes", identifier.strip())


@contextlib.contextmanager
def derived_image(prepare, *options, changes=()):
    """Yields an image of a bare container after `prepare(container)`.

    Afterwards removes it, with all the images that were built on it.
    """
    name = unique_name()
    with bare_container(*options) as container:
        prepare(container)
        flags = [f"--change={change}" for change in (f"LABEL {name}=1", *changes)]
        run("docker", "commit", *flags, container.id, name)
    try:
        yield name
    finally:
        run("docker", "image", "prune", "--all", "--force", f"--filter=label={name}")
