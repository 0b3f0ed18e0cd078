"""The metrics that every service has, and the means to declare more. Every series exists from the start."""

import functools
import itertools
import math
import shutil
from pathlib import Path
from typing import TypeVar

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from foreshore.version import __version__
from foreshore_service.runtime.health import Health, State

Metric = TypeVar("Metric", Counter, Gauge, Histogram)

LATENCY = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 20, 60, 300, 1800)  # s


class ServiceMetrics:
    """A Prometheus registry with the version, readiness, storage and process metrics.

    A subclass declares its own with `_counter`, `_gauge` and `_histogram`, giving each label's values.
    """

    def __init__(self, prefix: str, health: Health, output: Path, state: Path) -> None:
        self.registry = CollectorRegistry()
        self._prefix = prefix
        ProcessCollector(registry=self.registry)
        self._gauge("build_info", "The running release", version=[__version__]).labels(__version__).set(1)
        self._gauge("ready", "1 while it can work").set_function(
            lambda: health.state is State.READY and health.alive
        )
        self.storage_errors = self._counter(
            "storage_errors", "Failed attempts to write the output or the state"
        )
        self.last_publish = self._gauge("last_publish_timestamp_seconds", "When the last file went out")
        folders = {"output": output, "state": state}
        for name, part, meaning in (("free", "free", "Room left on"), ("size", "total", "Size of")):
            gauge = self._gauge(
                f"disk_{name}_bytes", f"{meaning} each folder's file system", folder=list(folders)
            )
            for label, folder in folders.items():
                gauge.labels(label).set_function(functools.partial(_disk, folder, part))

    def _counter(self, name: str, meaning: str, **labels: list[str]) -> Counter:
        return _primed(Counter(name, meaning, labels, self._prefix, registry=self.registry), labels)

    def _gauge(self, name: str, meaning: str, **labels: list[str]) -> Gauge:
        return _primed(Gauge(name, meaning, labels, self._prefix, registry=self.registry), labels)

    def _histogram(
        self, name: str, meaning: str, buckets: tuple[float, ...], **labels: list[str]
    ) -> Histogram:
        return _primed(
            Histogram(name, meaning, labels, self._prefix, registry=self.registry, buckets=buckets), labels
        )


def _disk(folder: Path, part: str) -> float:
    """Give the "free" or "total" bytes of a folder's file system, or NaN if it cannot be reached."""
    try:
        return float(getattr(shutil.disk_usage(folder), part))
    except OSError:
        return math.nan


def _primed(metric: Metric, labels: dict[str, list[str]]) -> Metric:
    """Create a metric's series for every combination of labels, so that each is exported at once."""
    for values in itertools.product(*labels.values()) if labels else ():
        metric.labels(*values)
    return metric
