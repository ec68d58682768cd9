"""Programs that fork or patch their process, each run as `forking_programs.py NAME ADDRESS`."""

import sys

if sys.argv[1].endswith("gevent"):
    from gevent import monkey

    monkey.patch_all()

import asyncio
import contextlib
import io
import multiprocessing
import threading

import svgdb

ADDRESS = sys.argv[2]


def count(client):
    return client.collection("docs").count()


async def count_async():
    async with svgdb.AsyncClient(ADDRESS) as client:
        with contextlib.suppress(svgdb.NotFoundError):
            await client.collection("absent")
        return await (await client.collection("docs")).count()


def in_child(work):
    """Prints what `work` returns or raises in a forked child."""

    def report():
        try:
            print(work(), flush=True)
        except svgdb.Error as error:
            print(repr(error), flush=True)

    child = multiprocessing.get_context("fork").Process(target=report)
    child.start()
    child.join(60)
    if child.exitcode != 0:
        child.kill()
        sys.exit(f"the child ended with {child.exitcode}")


def try_every_client(inherited):
    in_child(lambda: count(inherited))
    in_child(lambda: count(svgdb.Client(ADDRESS)))
    in_child(lambda: asyncio.run(count_async()))


def fork_beside_busy_threads():
    client, done = svgdb.Client(ADDRESS), threading.Event()

    def call():
        while not done.is_set():
            count(client)

    threads = [threading.Thread(target=call, daemon=True) for _ in range(2)]
    for thread in threads:
        thread.start()
    for _ in range(4):
        try_every_client(client)
    assert all(thread.is_alive() for thread in threads)
    done.set()
    for thread in threads:
        thread.join()


def fork_after_closing_an_async_client():
    asyncio.run(count_async())
    try_every_client(svgdb.Client(ADDRESS))


def fork_right_after_each_close():
    """gRPC's own threads are still cleaning up at some of these forks."""
    for _ in range(50):
        asyncio.run(count_async())
        in_child(lambda: count(svgdb.Client(ADDRESS)))
        with svgdb.Client(ADDRESS) as client:
            count(client)
        in_child(lambda: count(svgdb.Client(ADDRESS)))


def fork_with_an_open_async_client():
    client = svgdb.AsyncClient(ADDRESS)
    asyncio.run(client.list_aliases())
    try_every_client(svgdb.Client(ADDRESS))
    asyncio.run(client.list_aliases())


def fork_during_a_transfer():
    client = svgdb.Client(ADDRESS)

    class ForkingFile:
        def write(self, data):
            in_child(lambda: count(client))

    client.collection("docs").snapshot(ForkingFile())


def transfer_under_gevent():
    client, file = svgdb.Client(ADDRESS), io.BytesIO()
    client.collection("docs").snapshot(file)
    print(client.restore("copy", io.BytesIO(file.getvalue())).count())


def flood_under_gevent():
    import gevent

    client = svgdb.Client(ADDRESS)
    client.collection("docs").snapshot(io.BytesIO())
    greenlets = [gevent.spawn(count, client) for _ in range(500)]
    print(*{greenlet.get() for greenlet in greenlets})


def fork_under_gevent():
    client = svgdb.Client(ADDRESS)
    print(count(client), flush=True)
    in_child(lambda: count(client))
    in_child(lambda: client.collection("docs").snapshot(io.BytesIO()) and count(client))


if __name__ == "__main__":
    globals()[sys.argv[1]]()
