"""Finds the programs svgdb-server and svgdb."""

import shutil

from ._errors import FailedPreconditionError

_HOW_TO_INSTALL = (
    "On Linux, install the wheel svgdb_server-*.whl that `./run package` builds, or put the "
    "program on the PATH"
)


def find_program(name: str, needed_by: str, instead: str) -> str:
    """Prefers the program of the package svgdb-server to one on the PATH."""
    absence = "which is not installed"
    try:
        import svgdb_server

        return str(svgdb_server.program(name))
    except ModuleNotFoundError:
        pass
    except FileNotFoundError as error:
        absence = f"but {error}"
    if found := shutil.which(name):
        return found
    raise FailedPreconditionError(
        f"{needed_by} needs the program {name}, {absence}. {_HOW_TO_INSTALL}. Elsewhere, such as "
        f"on macOS or Windows, {instead}"
    )
