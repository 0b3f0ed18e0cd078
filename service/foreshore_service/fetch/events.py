"""What the fetcher tells its user, whether through a terminal or through logs and metrics."""

from pathlib import Path
from typing import Protocol

from foreshore_service.fetch.errors import FetchError
from foreshore_service.fetch.remote.records import RemoteFile


class Events(Protocol):
    """Receives the news of a fetch."""

    def progress(self, name: str, done: int, size: int | None) -> None:
        """So many bytes of a file are now on the disk."""

    def granule_fetched(self, file: RemoteFile, path: Path) -> None:
        """A granule has its final name."""

    def geos_fetched(self, path: Path, stream: str) -> None:
        """A GEOS file, of the stream "forecast" or "analysis", has its final name."""

    def failed(self, name: str, error: FetchError) -> None:
        """A granule could not be brought."""

    def geos_failed(self, name: str, error: FetchError, needed: bool) -> None:
        """A GEOS file could not be brought. It is `needed` if a granule now goes without it."""
