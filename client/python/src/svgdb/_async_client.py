"""The asyncio API."""

import asyncio
from collections.abc import Generator
from typing import Any, Self

from . import _catalog, _cluster, _edits, _reads, _search, _snapshots, _upload
from ._credentials import FilePath
from ._files import export, upload
from ._handles import ClientHandle, CollectionHandle
from ._local.console import Console, open_console
from ._steps import async_iterating, awaitable


class AsyncCollection(CollectionHandle):
    """A collection of points with one dimension and metric. Get one from an AsyncClient."""

    _waits_out_overload = True

    describe = awaitable(_catalog.describe)
    configure = awaitable(_catalog.configure)
    upsert = awaitable(_upload.upsert)
    upsert_table = awaitable(_upload.upsert_table)
    upsert_file = awaitable(upload.upsert_file)
    replace = awaitable(_upload.replace)
    update_vectors = awaitable(_upload.update_vectors)
    delete = awaitable(_edits.delete)
    update_payload = awaitable(_edits.update_payload)
    get = awaitable(_reads.get)
    count = awaitable(_reads.count)
    facet = awaitable(_reads.facet)
    scroll = async_iterating(_reads.scroll)
    scroll_page = awaitable(_reads.scroll_page)
    search = awaitable(_search.search)
    search_batch = awaitable(_search.search_batch)
    search_groups = awaitable(_search.search_groups)
    search_groups_batch = awaitable(_search.search_groups_batch)
    export_file = awaitable(export.export_file)
    snapshot = awaitable(_snapshots.snapshot)


class AsyncClient(ClientHandle[AsyncCollection]):
    """The asyncio counterpart of Client. Its methods are coroutines."""

    _waits_out_overload = True

    create_collection = awaitable(_catalog.create_collection)
    collection = awaitable(_catalog.collection)
    list_collections = awaitable(_catalog.list_collections)
    drop_collection = awaitable(_catalog.drop_collection)
    restore = awaitable(_snapshots.restore)
    update_aliases = awaitable(_catalog.update_aliases)
    list_aliases = awaitable(_catalog.list_aliases)
    describe_server = awaitable(_catalog.describe_server)
    cluster = awaitable(_cluster.cluster)
    drain_node = awaitable(_cluster.drain_node)
    cancel_drain = awaitable(_cluster.cancel_drain)

    @classmethod
    def local(cls, path: FilePath, *, timeout: float | None = None) -> Self:
        """Works like Client.local(), but does not block.

        The server is started or joined by `await`, by `async with`, or else by the first call.
        """
        return cls._of_directory(path, timeout)

    async def open_console(self, *, port: int = 0, browser: bool = True) -> Console:
        """Works like Client.open_console()."""
        local = self._connection.local
        return await asyncio.to_thread(open_console, local, self._timeout, port, browser)

    def _open(self, name: str) -> AsyncCollection:
        return AsyncCollection(self, name)

    async def close(self) -> None:
        """Closes the connection, which this client's collections and copies share."""
        await self._connection.async_close()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        return await asyncio.to_thread(self._join) if self._connection.local else self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()
