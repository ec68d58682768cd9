"""Stand-ins for the cluster's two images, made from programs that are built already.

The images are kept, so that Docker's cache makes them again at once.
"""

import re
import shutil
import tempfile
from pathlib import Path

from containers import BASE
from programs import BIN, NATS_SERVER, ROOT, run

LABEL = "svgdb-test-cluster"


def _build(tag, instructions, files):
    """Builds on the base, with `files` mapping paths in the context to their sources."""
    with tempfile.TemporaryDirectory() as directory:
        context = Path(directory)
        for name, source in files.items():
            (context / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, context / name)
        lines = [f"FROM {BASE}", f"LABEL {LABEL}=1", *instructions]
        (context / "Dockerfile").write_text("\n".join(lines))
        run("docker", "build", "--force-rm", "--network=none", "--tag", tag, context)
    run("docker", "image", "prune", "--force", f"--filter=label={LABEL}")
    return tag


def svgdb_image():
    """Like deploy/Dockerfile's, with this machine's programs and libraries in place of the .deb."""
    programs = [BIN / "svgdb-server", *BIN.glob("svgdb")]
    libraries = re.findall(r"=> (/\S+)", run("ldd", *programs))
    files = {f"bin/{program.name}": program for program in programs}
    files |= {f"lib/{Path(library).name}": library for library in libraries}
    files |= {f"lib/{shim.name}": shim for shim in BIN.parent.glob("lib/*hung_disk_shim.so")}
    files["deploy/healthcheck.sh"] = ROOT / "deploy/healthcheck.sh"

    shipped = (ROOT / "deploy/Dockerfile").read_text()
    add_user = re.search(r"RUN groupadd .*\n && useradd .*\\", shipped)[0]
    instructions = [
        "COPY lib /opt/lib",
        add_user,
        " && install -d -o svgdb -g svgdb -m 0750 /var/lib/svgdb \\",
        # Last in the search order, so that the base keeps its own C library.
        " && echo /opt/lib >/etc/ld.so.conf.d/zz-svgdb.conf && ldconfig",
        shipped[shipped.index("COPY deploy/healthcheck.sh") :],
        # Last, since the programs change most often.
        "COPY bin /usr/bin",
    ]
    return _build("svgdb-test-node", instructions, files)


def nats_image():
    """Like the official one: the program is /nats-server, and runs as root."""
    instructions = ["COPY nats-server /nats-server", 'ENTRYPOINT ["/nats-server"]']
    return _build("svgdb-test-nats", instructions, {"nats-server": NATS_SERVER})
