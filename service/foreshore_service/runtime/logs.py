"""Structured logs on standard error: one line per event, as JSON or for people."""

import json
import logging
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from foreshore.errors import printable, shown_path

_LOG = logging.getLogger("foreshore_service")


def log(event: str, level: int = logging.INFO, *, trace: bool = False, **fields: Any) -> None:
    """Log an event with its fields. `trace` adds the traceback of the exception being handled."""
    for key, value in fields.items():
        if isinstance(value, Path) or (key == "file" and value and isinstance(value, str)):
            fields[key] = shown_path(value)  # a file's name may end in a link's token
    _LOG.log(level, "%s", event, extra={"fields": fields}, exc_info=trace)


def set_up_logging(style: str, level: str) -> None:
    """Send logs and warnings to standard error. `style` is json, text, or auto for text on a terminal."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=style == "json" or (style == "auto" and not sys.stderr.isatty())))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _LOG.setLevel(level.upper())


class _Formatter(logging.Formatter):
    """Writes a record as one line: its time, level, event and fields."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
        level = record.levelname.lower()
        event = record.getMessage()
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps({"time": time, "level": level, "event": event, **fields}, default=str)
        return printable(
            " ".join([time, f"{level:7}", event, *(f"{key}={value}" for key, value in fields.items())])
        )
