"""The blocking API."""

from typing import Self

from . import _catalog, _cluster, _edits, _reads, _search, _snapshots, _upload
from ._credentials import FilePath
from ._files import export, upload
from ._handles import ClientHandle, CollectionHandle
from ._local.console import Console, open_console
from ._steps import blocking, iterating


class Collection(CollectionHandle):
    """A collection of points, with their vectors and payloads. Get one from a Client."""

    describe = blocking(_catalog.describe)
    configure = blocking(_catalog.configure)
    upsert = blocking(_upload.upsert)
    upsert_table = blocking(_upload.upsert_table)
    upsert_file = blocking(upload.upsert_file)
    replace = blocking(_upload.replace)
    update_vectors = blocking(_upload.update_vectors)
    delete = blocking(_edits.delete)
    update_payload = blocking(_edits.update_payload)
    get = blocking(_reads.get)
    count = blocking(_reads.count)
    facet = blocking(_reads.facet)
    scroll = iterating(_reads.scroll)
    scroll_page = blocking(_reads.scroll_page)
    search = blocking(_search.search)
    search_batch = blocking(_search.search_batch)
    search_groups = blocking(_search.search_groups)
    search_groups_batch = blocking(_search.search_groups_batch)
    export_file = blocking(export.export_file)
    snapshot = blocking(_snapshots.snapshot)


class Client(ClientHandle[Collection]):
    """A connection to an svgdb server or cluster. A client and its collections are thread-safe."""

    create_collection = blocking(_catalog.create_collection)
    collection = blocking(_catalog.collection)
    list_collections = blocking(_catalog.list_collections)
    drop_collection = blocking(_catalog.drop_collection)
    restore = blocking(_snapshots.restore)
    update_aliases = blocking(_catalog.update_aliases)
    list_aliases = blocking(_catalog.list_aliases)
    describe_server = blocking(_catalog.describe_server)
    cluster = blocking(_cluster.cluster)
    drain_node = blocking(_cluster.drain_node)
    cancel_drain = blocking(_cluster.cancel_drain)

    @classmethod
    def local(cls, path: FilePath, *, timeout: float | None = None) -> Self:
        """Starts a server on the directory, or joins the one that runs there, and returns a client.

        Any number of this user's processes may share the server. It opens no port, and ends with
        its last client. If it dies, the next call starts it again. It needs svgdb[server].

        Args:
            path: The data directory, which is created if it is absent.
            timeout: The seconds that the start, and later each request, may take.
        """
        return cls._of_directory(path, timeout)._join()

    def open_console(self, *, port: int = 0, browser: bool = True) -> Console:
        """Serves the web console of a local client's directory on loopback, behind a new key.

        The page asks for the result's `key`. The port stays open until the result or this client is
        closed.

        Args:
            port: By default a free one.
            browser: Whether to open the page in this machine's browser.
        """
        return open_console(self._connection.local, self._timeout, port, browser)

    def _open(self, name: str) -> Collection:
        return Collection(self, name)

    def close(self) -> None:
        """Closes the connection, which this client's collections and copies share.

        The last client of a local server also waits until that has stopped.
        """
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
