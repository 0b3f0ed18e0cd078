"""Deletes products, granule copies and ledger rows that exceed the limits on age and size.

Age counts from publication and not from observation, so that old granules can be fed to a daemon too.
"""

import time
from pathlib import Path

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.formats.names import companions
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.pruning import PruningLedger
from foreshore_service.runtime.logs import log
from foreshore_service.settings.model import Settings

_DAY, _GIGABYTE = 86_400, 1e9


class Retention:
    """Applies the settings' limits to the output and state folders."""

    def __init__(self, database: Database, output: Path, settings: Settings, metrics: Metrics) -> None:
        self._database = database
        self._ledger = PruningLedger(database)
        self._output = output
        self._settings = settings
        self._metrics = metrics

    def prune(self) -> list[HalfOrbit]:
        """Delete what exceeds the limits, and return the half-orbits whose granules are no longer kept."""
        now = time.time()
        self._prune_products(now)
        with self._database.transaction():
            dropped = self._prune_granules(now)
            self._ledger.forget_old_rows(now - self._settings.ledger_days * _DAY, self._settings.ledger_rows)
        return dropped

    def _prune_products(self, now: float) -> None:
        """Delete old products with their companions. The size limit spares the very newest product."""
        settings = self._settings
        products = self._ledger.stored_products()
        total = sum(product.size for product in products)
        for product in products:
            too_old = now - product.published > settings.product_days * _DAY
            replaced = (
                product.superseded is not None and now - product.superseded > settings.superseded_days * _DAY
            )
            too_much = total > settings.product_gigabytes * _GIGABYTE and product is not products[-1]
            if not (too_old or replaced or too_much):
                continue
            path = self._output / product.name
            for file in (*companions(path).values(), path):
                file.unlink(missing_ok=True)  # before the ledger is written, which a full disk would prevent
            total -= product.size
            self._ledger.mark_deleted(product)
            self._metrics.pruned.labels("product").inc()
            log("product pruned", file=path)

    def _prune_granules(self, now: float) -> list[HalfOrbit]:
        """Close old half-orbits to partial granules, and return those whose copies are no longer needed.

        A closed half-orbit's copies stay while a neighbour is open, since they may fill its holes.
        """
        settings = self._settings
        half_orbits = self._ledger.kept_granules()
        total = sum(kept.size for kept in half_orbits)
        still_open = set()
        for kept in half_orbits:
            too_old = now - kept.since > settings.rebuild_days * _DAY
            if too_old or total > settings.rebuild_gigabytes * _GIGABYTE:
                self._ledger.close_half_orbit(kept.number)
                total -= kept.size
            else:
                still_open.add(kept.number)
        dropped = []
        for kept in half_orbits:
            if still_open.isdisjoint({kept.number - 1, kept.number, kept.number + 1}):
                self._ledger.forget_granules(kept.number)
                self._metrics.pruned.labels("granule").inc(kept.copies)
                dropped.append(HalfOrbit.from_number(kept.number))
        return dropped
