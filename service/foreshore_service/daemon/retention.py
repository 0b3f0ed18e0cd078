"""Deleting what is too old or too much. Age counts from publication, so old granules can be replayed."""

import time
from pathlib import Path

from foreshore.coast.averages import WINDOW
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.formats.names import companions
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.ledger.database import Database
from foreshore_service.runtime.logs import log
from foreshore_service.settings.model import Settings

_DAY, _GIGABYTE = 86_400, 1e9


class Retention:
    def __init__(self, database: Database, output: Path, settings: Settings, metrics: Metrics) -> None:
        self._database = database
        self._query = database.query
        self._output = output
        self._settings = settings
        self._metrics = metrics

    def prune(self) -> list[HalfOrbit]:
        """Give the half-orbits whose granules are no longer kept."""
        now = time.time()
        self._prune_products(now)
        with self._database.transaction():
            dropped = self._prune_granules(now)
            self._prune_rows(now)
        return dropped

    def _prune_products(self, now: float) -> None:
        """Superseded revisions go first, then the oldest. The size limit spares the very newest."""
        settings = self._settings
        rows = self._query(
            "SELECT sequence, name, bytes, published, superseded FROM products WHERE on_disk "
            "ORDER BY superseded IS NULL, sequence"
        )
        total = sum(row[2] for row in rows)
        for sequence, name, size, published, superseded in rows:
            too_old = now - published > settings.product_days * _DAY
            replaced = superseded is not None and now - superseded > settings.superseded_days * _DAY
            too_much = total > settings.product_gigabytes * _GIGABYTE and sequence != rows[-1][0]
            if not (too_old or replaced or too_much):
                continue
            for path in (*companions(self._output / name).values(), self._output / name):
                path.unlink(missing_ok=True)  # first, so that it works on a full disk
            total -= size
            with self._database.transaction():
                self._query("UPDATE products SET on_disk = 0 WHERE sequence = ?", sequence)
                if superseded is None:
                    self._query("UPDATE meta SET value = max(value, ?) WHERE key = 'lost_through'", sequence)
            self._metrics.pruned.labels("product").inc()
            log("product pruned", file=self._output / name)

    def _prune_granules(self, now: float) -> list[HalfOrbit]:
        """Close half-orbits to pieces. Their granules stay while they may fill an open neighbour's holes."""
        rows = self._query(
            "SELECT half_orbit, max(since), sum(bytes), count(*) FROM kept GROUP BY 1 ORDER BY 2"
        )
        total = sum(row[2] for row in rows)
        closed = set()
        for number, since, size, _ in rows:
            if (
                now - since > self._settings.rebuild_days * _DAY
                or total > self._settings.rebuild_gigabytes * _GIGABYTE
            ):
                self._query("UPDATE half_orbits SET closed = 1 WHERE half_orbit = ? AND NOT closed", number)
                total -= size
                closed.add(number)
        still_open = {row[0] for row in rows} - closed
        dropped = [(row[0], row[3]) for row in rows if not still_open & {row[0] - 1, row[0], row[0] + 1}]
        for number, count in dropped:
            self._query("DELETE FROM kept WHERE half_orbit = ?", number)
            self._metrics.pruned.labels("granule").inc(count)
        return [HalfOrbit.from_number(number) for number, _ in dropped]

    def _prune_rows(self, now: float) -> None:
        """What stays for good is a checksum per granule and a short row per half-orbit: 2 MB a year."""
        limits = (now - self._settings.ledger_days * _DAY, self._settings.ledger_rows)
        self._query(
            "DELETE FROM arrivals WHERE finished < ? OR id <= (SELECT max(id) FROM arrivals) - ?", *limits
        )
        forgotten = self._query(
            "SELECT sequence, half_orbit FROM products WHERE NOT on_disk "
            "AND (published < ? OR sequence <= (SELECT max(sequence) FROM products) - ?)",
            *limits,
        )
        for sequence, _ in forgotten:
            self._query("DELETE FROM products WHERE sequence = ?", sequence)
        self._query(
            "UPDATE half_orbits SET averages = NULL WHERE closed AND averages IS NOT NULL "
            "AND half_orbit NOT IN (SELECT half_orbit FROM products)"
        )
        # Sums are needed for as long as one of the half-orbits that they would be averaged for is recent.
        self._query(
            "DELETE FROM open_water WHERE half_orbit IN "
            "(SELECT half_orbit FROM half_orbits WHERE averages IS NULL) "
            "AND half_orbit < (SELECT half_orbit FROM products ORDER BY sequence DESC LIMIT 1) - ?",
            2 * WINDOW,
        )
