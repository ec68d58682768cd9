"""Progress bars, on standard error or in a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ._arguments import flag


@contextmanager
def progress_bar(
    name: str, points: int | None, wanted: bool | None
) -> Iterator[Callable[[int, float | None], None]]:
    """Gives a function that takes the number of points just done.

    If the total is unknown, it is estimated from the function's second argument, the share of the
    work that is done. A `wanted` of None shows the bar only in a terminal or a notebook.
    """
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not flag("progress", wanted):
        yield lambda done, share: None
        return
    from tqdm.auto import tqdm

    with tqdm(desc=name, total=points, unit="point") as bar:

        def advance(done: int, share: float | None) -> None:
            if share:
                bar.total = round((bar.n + done) / share)
            bar.update(done)

        yield advance
