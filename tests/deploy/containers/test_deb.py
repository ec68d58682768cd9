"""The .deb installs on a bare Debian 12, serves as its unit says, and leaves the data behind."""

import configparser
import json

import pytest
from containers import bare_container
from programs import ROOT, run, succeeds, wait_for
from vectors import write_vectors

UNIT = "/lib/systemd/system/svgdb.service"
ENABLED = "/etc/systemd/system/multi-user.target.wants/svgdb.service"


@pytest.fixture(scope="module")
def container():
    package = run(ROOT / "scripts" / "package.sh", "deb").strip()
    with bare_container() as container:
        container.put(package, "/root/svgdb.deb")
        container.install("/root/svgdb.deb")
        yield container


def start_service(container):
    """Runs the unit's command as the unit's user, since a container has no init system."""
    unit = configparser.ConfigParser()
    unit.read_string(container.shell(f"cat {UNIT}"))
    service = unit["Service"]
    container.shell(
        f"echo $$ >/tmp/svgdb.pid; set -a; {service['Environment']};"
        f" . {service['EnvironmentFile'].removeprefix('-')}; exec {service['ExecStart']}",
        "--detach",
        f"--user={service['User']}",
    )
    wait_for(lambda: succeeds("docker", "exec", container.id, "svgdb", "collections"), "the server")


def stop_service(container):
    container.shell("pid=$(</tmp/svgdb.pid); kill $pid; tail --pid=$pid -f /dev/null")


def test_it_serves_and_a_purge_keeps_the_data(container, tmp_path):
    vectors = write_vectors(tmp_path / "points.npy", 500, seed=4)
    container.put(tmp_path / "points.npy", "/tmp")

    def nearest_to_each_point():
        lines = container.shell("svgdb search kept /tmp/points.npy -k 1 --json").splitlines()
        return [json.loads(line)["hits"][0]["id"] for line in lines]

    start_service(container)
    container.shell("svgdb import kept /tmp/points.npy")
    assert nearest_to_each_point() == list(range(len(vectors)))
    assert container.shell("stat -c '%U %a' /var/lib/svgdb") == "svgdb 750\n"
    assert container.shell("stat -c '%U:%G %a' /etc/default/svgdb") == "root:svgdb 640\n"
    stop_service(container)

    container.shell("dpkg --purge svgdb")
    assert container.shell("find /etc /lib/ /usr/bin -name '*svgdb*'") == ""
    container.shell("dpkg --install /root/svgdb.deb")
    start_service(container)
    assert nearest_to_each_point() == list(range(len(vectors)))
    stop_service(container)


def test_systemd_accepts_the_unit_and_an_upgrade_respects_the_administrator(container):
    container.install("systemd")
    assert container.shell(f"systemd-analyze verify {UNIT} 2>&1") == ""
    assert container.shell(f"readlink {ENABLED}") == f"{UNIT}\n"

    container.shell("systemctl disable svgdb; echo SVGDB_THREADS=1 >>/etc/default/svgdb")
    container.shell("dpkg --install /root/svgdb.deb")
    assert container.shell("systemctl is-enabled svgdb || true") == "disabled\n"
    assert container.shell("tail -n 1 /etc/default/svgdb") == "SVGDB_THREADS=1\n"
