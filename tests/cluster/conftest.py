"""Tests marked `overlaps` mostly wait for a cluster's timeouts, so several of them run at once.

Such a test takes `tmp_path` and no other fixture. The first to be called starts them all.
"""

import concurrent.futures

import pytest

_TESTS_AT_ONCE = 4
_RUNS = pytest.StashKey()


def pytest_configure(config):
    config.addinivalue_line("markers", "overlaps: runs at the same time as others with this mark")


def _start_all(session, directory):
    pool = concurrent.futures.ThreadPoolExecutor(_TESTS_AT_ONCE)
    runs = {}
    for item in session.items:
        if item.get_closest_marker("overlaps"):
            (directory / item.name).mkdir()
            runs[item] = pool.submit(item.obj, directory / item.name)
    pool.shutdown(wait=False)
    return runs


def pytest_pyfunc_call(pyfuncitem):
    if not pyfuncitem.get_closest_marker("overlaps"):
        return None
    session = pyfuncitem.session
    if _RUNS not in session.stash:
        session.stash[_RUNS] = _start_all(session, pyfuncitem.funcargs["tmp_path"])
    session.stash[_RUNS][pyfuncitem].result()
    return True
