"""The soil service's Prometheus metrics."""

from pathlib import Path

from foreshore_service.runtime.health import Health
from foreshore_service.runtime.metrics import LATENCY, ServiceMetrics


class SoilMetrics(ServiceMetrics):
    """Every series that the soil service exports, beyond those that all services have."""

    def __init__(self, health: Health, output: Path, state: Path) -> None:
        super().__init__("foreshore_soil", health, output, state)
        self.tiles = self._counter("tiles", "Tiles received")
        self.products = self._counter(
            "products", "Half-orbit files written", temperature=["current", "day_old"]
        )
        self.cells = self._counter("cells", "Land cells", outcome=["retrieved", "failed", "not_attempted"])
        self.waiting = self._gauge("waiting_half_orbits", "Half-orbits that have no temperature yet")
        self.gaps = self._counter(
            "stream_gaps", "Times that tiles were lost for good, or the stream was reset"
        )
        self.retrieval = self._histogram(
            "retrieval_seconds", "Time to retrieve and write a half-orbit", LATENCY
        )
