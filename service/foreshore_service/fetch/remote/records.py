"""Reading the catalogue's records (UMM-G) into the files that they offer. Nothing in them is trusted."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from foreshore_service.fetch.errors import FetchError, Reason
from foreshore_service.fetch.query import parse_time
from foreshore_service.fetch.remote.hosts import origin_of

DIGESTS = ("md5", "sha256", "sha512")  # the kinds of checksum that NASA publishes
_SIDECARS = (".xml", ".qa", ".md5", ".sha256", ".sha512", ".met", ".json", ".dmrpp", ".jpg", ".png")
_SAFE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+=,@~()# -]{0,199}")


@dataclass(frozen=True)
class RemoteFile:
    """A file on a server, with as much as is known of it. Times are Unix times."""

    name: str
    url: str
    size: int | None = None  # bytes
    checksum: str | None = None  # such as "md5:9002fe…"
    provider: str = ""
    revised: float = 0.0  # when its record was published or last changed; 0 if unknown
    start: float | None = None  # of its observations
    stop: float | None = None


def files_of(item: Any) -> list[RemoteFile]:
    """Give the data files of one search result, without its sidecars.

    Raises
    ------
    FetchError
        If it has no link that can be downloaded, or names a file that could leave or hide in the folder.
    """
    links: dict[str, str] = {}
    for entry in _list(_at(item, "umm", "RelatedUrls")):
        url = _at(entry, "URL")
        if _at(entry, "Type") == "GET DATA" and isinstance(url, str) and origin_of(url):
            try:
                name = unquote(urlsplit(url).path.rpartition("/")[2])
            except ValueError:
                continue
            if not name.lower().endswith(_SIDECARS):
                links.setdefault(name, url)
    if not links:
        raise FetchError(Reason.RECORD, "its record has no http link of type GET DATA; tell the archive")
    links = {name: url for name, url in links.items() if name.endswith(".h5")} or links
    for name in links:
        if not _SAFE_NAME.fullmatch(name):
            raise FetchError(
                Reason.RECORD, f"its file name {name[:250]!r} is not safe to use; tell the archive"
            )
    period = _at(item, "umm", "TemporalExtent", "RangeDateTime")
    start = _time(_at(period, "BeginningDateTime") or _at(item, "umm", "TemporalExtent", "SingleDateTime"))
    stop = _time(_at(period, "EndingDateTime")) or start
    provider = str(_at(item, "meta", "provider-id") or "")
    return [
        RemoteFile(name, url, *_size_and_checksum(item, name), provider, revision_time(item), start, stop)
        for name, url in links.items()
    ]


def label(item: Any) -> str:
    """Name a search result, for messages and to tell it from the others."""
    parts = (_at(item, "meta", "concept-id"), _at(item, "umm", "GranuleUR"))
    return " ".join(str(part)[:250] for part in parts if part) or repr(item)[:250]


def revision_time(item: Any) -> float:
    """Give the Unix time at which a search result was last changed, or 0 if it does not say."""
    return _time(_at(item, "meta", "revision-date")) or 0.0


def _size_and_checksum(item: Any, name: str) -> tuple[int | None, str | None]:
    """Look up a file by name. The rounded `Size`, and checksums of unknown kinds, are of no use."""
    entries = _list(_at(item, "umm", "DataGranule", "ArchiveAndDistributionInformation"))
    entry = next((entry for entry in entries if _at(entry, "Name") == name), None)
    size = _at(entry, "SizeInBytes")
    algorithm = str(_at(entry, "Checksum", "Algorithm")).lower().replace("-", "")
    value = str(_at(entry, "Checksum", "Value")).strip().lower()
    return (
        int(size) if isinstance(size, int | float) and 0 < size < 2**53 else None,
        f"{algorithm}:{value}" if algorithm in DIGESTS else None,
    )


def _at(value: Any, *keys: str) -> Any:
    """Walk down nested objects, and give None where the way ends."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _time(text: Any) -> float | None:
    try:
        return parse_time(text)
    except (TypeError, ValueError, OverflowError):
        return None
