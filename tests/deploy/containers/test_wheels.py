"""The README's first example works from the wheels, on a Debian 12 that has only Python."""

import re
import shlex
import shutil
import sys
import zipfile

import pytest
from containers import bare_container
from programs import ROOT, run, succeeds

# The first block of each language.
README = dict(
    reversed(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL))
)
AS_READER = "--user=reader", "--workdir=/home/reader"
ACTIVATE = ". venv/bin/activate; "


@pytest.fixture(scope="module")
def wheels():
    client, server = run(ROOT / "scripts/package.sh", "wheel").split()
    return client, server


@pytest.fixture(scope="module")
def container(wheels, tmp_path_factory):
    """pip is given no index there, so it can fetch no other package of our names."""
    home = tmp_path_factory.mktemp("home")
    (home / "build/dist").mkdir(parents=True)
    for wheel in wheels:
        shutil.copy(wheel, home / "build/dist")
    (install,) = re.findall(r"^pip install .*", README["sh"], re.MULTILINE)
    others = [word for word in shlex.split(install, comments=True)[2:] if "build/" not in word]
    download = "download", "--only-binary=:all:", "--python-version=3.11", "--dest", home / "others"
    run(sys.executable, "-m", "pip", *download, *wheels, *others)
    for ours in (home / "others").glob("svgdb*"):
        ours.unlink()
    (home / "example.py").write_text(README["python"])

    with bare_container() as container:
        container.install("python3-venv")
        container.put(home, "/home/reader")
        container.shell("useradd reader; chown -R reader /home/reader; chmod 755 /home/reader")
        offline = "--env=PIP_NO_INDEX=1", "--env=PIP_FIND_LINKS=others"
        container.shell(f"python3 -m venv venv; {ACTIVATE}{install}", *AS_READER, *offline)
        yield container


def test_the_system_has_no_compiler_and_none_of_our_libraries(container):
    assert container.shell("command -v cc gcc g++ clang cmake protoc || true") == ""
    packages = container.shell("dpkg-query --show")
    assert not re.search("rocksdb|grpc|protobuf|absl|icu|nats|roaring|spdlog|stemmer", packages)

    loaded = container.shell("ldd venv/lib/*/site-packages/svgdb_server/bin/*", *AS_READER)
    of_system = set(re.findall(r"(\S+)\.so\S* => /(?:usr/)?lib/", loaded))
    assert of_system <= {"libc", "libm", "libpthread", "libgcc_s", "libstdc++", "libz"}


def test_the_readmes_example_prints_what_it_shows(container):
    for _ in range(2):
        assert container.shell(f"{ACTIVATE}python example.py", *AS_READER) == README["text"]
    assert container.shell(f"{ACTIVATE}svgdb --path db count notes", *AS_READER) == "3\n"
    assert "is sound" in container.shell(
        f"{ACTIVATE}svgdb-server --data-dir db --check", *AS_READER
    )


def test_another_user_cannot_open_the_sockets(container):
    hold = (
        "import svgdb, time; client = svgdb.Client.local('held'); open('up', 'w'); time.sleep(600)"
    )
    container.shell(f'umask 0; venv/bin/python -c "{hold}"', *AS_READER, "--detach")
    container.shell("until [ -e up ]; do sleep 0.1; done", *AS_READER)

    def can_open(user, name):
        path = f"/home/reader/held/local-server/{name}"
        program = f"import socket; socket.socket(socket.AF_UNIX).connect({path!r})"
        return succeeds("docker", "exec", f"--user={user}", container.id, "python3", "-c", program)

    for name in "leases", "calls", "grpc", "console":
        assert (can_open("reader", name), can_open("nobody", name)) == (True, False)


def test_the_servers_wheel_is_small_and_has_the_licence_of_each_library(wheels):
    assert "manylinux" in wheels[1]
    assert (ROOT / wheels[1]).stat().st_size < 40e6
    with zipfile.ZipFile(wheels[1]) as wheel:
        names = wheel.namelist()
    licences = {name.rpartition("/")[2] for name in names if "/licenses/" in name}
    libraries = [re.search(r"libs/(.+)-\w{8}\.so", name) for name in names]
    assert any(libraries)
    for library in {found[1] for found in libraries if found}:
        installed = run("dpkg-query", "--search", f"*-linux-gnu/{library}.so.*")
        assert f"{installed.partition(':')[0]}.txt" in licences


@pytest.mark.skipif(not shutil.which("qemu-x86_64"), reason="./run test installs qemu-user")
def test_the_server_chooses_its_kernels_on_an_old_processor(wheels, tmp_path):
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path, wheels[1])
    # It logs its kernels, and then fails at once for want of a directory.
    command = "qemu-x86_64 -cpu {} svgdb_server/bin/svgdb-server --data-dir /dev/null 2>&1 || true"
    for processor, kernels in ("Nehalem", "portable"), ("Haswell", "avx2"):
        assert f"with {kernels} kernels" in run("sh", "-c", command.format(processor), cwd=tmp_path)
