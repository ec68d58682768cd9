"""Imports the libraries that only some features need."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing(feature: str, package: str, extra: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as missing:
        raise ModuleNotFoundError(
            f"{feature} needs {package}; install that, or svgdb with its extra, svgdb[{extra}]"
        ) from missing
