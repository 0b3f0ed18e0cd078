"""The daemon's Prometheus metrics."""

import math
from pathlib import Path

import numpy as np

from foreshore.coast.averages import KINDS, Averages
from foreshore.datamodel.fields import LOOKS, POLARIZATIONS, WaterReference
from foreshore.datamodel.tile import Tile
from foreshore_service.runtime.health import Health
from foreshore_service.runtime.metrics import LATENCY, ServiceMetrics

POINTING_AXES = ["along_scan", "cross_scan"]
_AGE = tuple(3600 * hours for hours in (0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 12, 24, 72))
_STAGE = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 60)
_SOURCES = [source.name.lower() for source in WaterReference if source]


class Metrics(ServiceMetrics):
    """Every series that the daemon exports, beyond those that all services have."""

    def __init__(self, health: Health, output: Path, state: Path) -> None:
        super().__init__("foreshore", health, output, state)
        self.granules = self._counter(
            "granules", "Granules dealt with", outcome=["processed", "duplicate", "rejected"]
        )
        self.set_aside = self._counter("granules_set_aside", "Granules rejected for killing the process")
        self.screened = self._counter(
            "revolutions_screened",
            "Revolutions left out",
            reason=["empty", "manoeuvre", "no_ephemeris", "time"],
        )
        self.backlog = self._gauge("backlog_granules", "Granules waiting or being processed")
        self.index = self._gauge("index_revolutions", "Revolutions held in memory")

        self.latency = self._histogram(
            "arrival_to_publish_seconds",
            "From a granule's arrival, queueing included",
            LATENCY,
            event=["first_tile", "product"],
        )
        self.age = self._histogram(
            "observation_to_publish_seconds", "Age of a tile's oldest observation when it is published", _AGE
        )
        self.stage = self._histogram(
            "stage_seconds",
            "Time per granule or product",
            _STAGE,
            stage=["copy", "read", "tiles", "write", "commit"],
        )
        self.products = self._counter("products", "Product files published", kind=["first", "revision"])
        self.misses = self._counter("region_misses", "Times that a half-orbit had no cell in the region")
        self.last_miss = self._gauge(
            "last_region_miss_timestamp_seconds", "When a half-orbit last had no cell in the region"
        )
        self.tiles = self._counter("tiles", "Tiles published", complete=["true", "false"])

        self.references = self._counter(
            "water_reference", "Looks of coastal land cells, by the origin of their water TB", source=_SOURCES
        )
        self.open_water = self._gauge(
            "open_water_brightness_kelvin",
            "Running global average of open water",
            kind=list(KINDS),
            polarization=list(POLARIZATIONS),
        )
        self.fore_aft = self._gauge(
            "fore_aft_difference_kelvin", "Standard deviation of fore minus aft TB in the last half-orbit"
        )
        self.fore_aft.set(math.nan)
        self.pointing = self._gauge(
            "pointing_offset_meters",
            "True minus stated footprint place in the last half-orbit",
            axis=POINTING_AXES,
        )
        for axis in POINTING_AXES:
            self.pointing.labels(axis).set(math.nan)
        self.suspect = self._counter("suspect_products", "Products that must not be trusted")
        self.shortfalls = self._counter(
            "ancillary_fallbacks", "Products made without an ancillary input that the settings call for"
        )

        self.companions = self._counter(
            "afterwork", "Files made after a product", kind=["ocean", "quicklook"], outcome=["made", "failed"]
        )
        self.pruned = self._counter("pruned_files", "Files deleted by retention", kind=["product", "granule"])
        self.unknown = self._gauge("unknown_products", "Products in the output that the ledger does not know")
        self.out_of_reach = self._gauge("unreachable_products", "Products that were put in another folder")
        self.queued = self._gauge("queued_bytes", "Held for slow clients", socket=["publish", "replay"])
        self.overflows = self._counter(
            "queue_overflows",
            "Times that clients were dropped to bound the queue",
            socket=["publish", "replay"],
        )
        self.refused = self._counter(
            "refused_connections", "Tries to connect that were refused", reason=["key", "handshake"]
        )
        self.requests = self._counter(
            "replay_requests", "Replay requests", outcome=["served", "gone", "invalid", "busy", "failed"]
        )

    def count_refusal(self, reason: str) -> None:
        """Count a client's try to connect that was refused."""
        self.refused.labels(reason).inc()

    def count_tile(self, tile: Tile) -> None:
        """Count a published tile, its age, and where its coastal cells got their water TB."""
        self.tiles.labels(str(tile.complete).lower()).inc()
        if tile.publication_time and tile.observation_start:
            self.age.observe(max(tile.publication_time - tile.observation_start, 0))
        looks = np.concatenate([tile.fields[f"cell_water_reference_source_{look}"] for look in LOOKS])
        for source, label in zip(filter(None, WaterReference), _SOURCES, strict=True):
            self.references.labels(label).inc(int(np.count_nonzero(looks == source.value)))

    def show_averages(self, averages: Averages) -> None:
        """Set the gauges of the worldwide open-water TB from the running averages."""
        for p, of_kinds in zip(POLARIZATIONS, averages.worldwide(np.array([False, True])), strict=True):
            for kind, kelvin in zip(KINDS, of_kinds, strict=True):
                self.open_water.labels(kind, p).set(kelvin)
