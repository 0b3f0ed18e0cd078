"""Deletes products, granule copies and ledger rows that exceed the limits on age and size.

Age counts from publication and not from observation, so that old granules can be fed to a daemon too. Every
file is deleted before the ledger is written, which a full disk would prevent. If that write fails, the next
round finds the same files due, and records them then.
"""

import contextlib
import logging
import shutil
import time
from pathlib import Path

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.time import DAY
from foreshore.formats.names import companions
from foreshore_service.daemon.inventory import Inventory
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.pruning import KeptGranules, PruningLedger, StoredProduct
from foreshore_service.runtime.logs import log
from foreshore_service.runtime.storage import GIGABYTE, shortfall
from foreshore_service.settings.model import Settings


class Retention:
    """Applies the settings' limits to the output and state folders."""

    def __init__(self, database: Database, output: Path, settings: Settings, metrics: Metrics) -> None:
        self._database = database
        self._ledger = PruningLedger(database)
        self._inventory = Inventory(database, output, settings.prune_unknown, metrics)
        self._output = output
        self._copies = database.path.with_name("granules")
        self._settings = settings
        self._metrics = metrics
        self._unrecorded: dict[int, StoredProduct] = {}  # deleted, by sequence, and not yet in the ledger

    def prune(self) -> list[HalfOrbit]:
        """Delete what exceeds the limits, and return the half-orbits whose granules are no longer kept."""
        now = time.time()
        closed, dropped = self._due_granules(now)
        for kept in dropped:
            for checksum in self._ledger.copies_of(kept.number):
                (self._copies / checksum).unlink(missing_ok=True)
        try:
            self._delete_products(now)
        finally:  # a product that cannot be deleted must not keep the others unrecorded
            self._record(closed, dropped, now)
        return [HalfOrbit.from_number(kept.number) for kept in dropped]

    def _delete_products(self, now: float) -> None:
        """Delete old products with their companions. The limits on size spare the very newest product."""
        settings = self._settings
        products, names = self._inventory.take()
        products = [product for product in products if product.sequence not in self._unrecorded]
        sizes = self._sizes(products, names)
        newest = next((product for product in reversed(products) if product.sequence is not None), None)
        excess = sum(sizes) - settings.product_gigabytes * GIGABYTE
        lacking = shortfall(self._output, settings.keep_free_gigabytes)
        for product, size in zip(products, sizes, strict=True):
            since_replaced = 0 if product.superseded is None else now - product.superseded
            makes_room = size > 0 and product is not newest and product is not products[-1]
            exceeded = {
                "product_days": now - product.published > settings.product_days * DAY,
                "superseded_days": since_replaced > settings.superseded_days * DAY,
                "product_gigabytes": excess > 0 and makes_room,
                "keep_free_gigabytes": lacking > 0 and makes_room,
            }
            if not (limit := next((name for name, over in exceeded.items() if over), None)):
                continue
            path = self._output / product.name
            for file in companions(path).values():
                file.unlink(missing_ok=True)
            try:
                path.unlink()
            except FileNotFoundError:
                if product.name in names:  # the volume may have just gone away, so look again next round
                    return
            excess -= size
            lacking -= size
            if product.sequence is not None:
                self._unrecorded[product.sequence] = product
            self._metrics.pruned.labels("product").inc()
            early = limit == "keep_free_gigabytes"
            log("product pruned", logging.WARNING if early else logging.INFO, file=path, limit=limit)

    def _sizes(self, products: list[StoredProduct], names: set[str]) -> list[int]:
        """Give the bytes that each product takes with its companions; 0 if it was deleted by hand."""
        sizes = [product.size if product.name in names else 0 for product in products]
        if any(name.endswith((".png", ".nc")) for name in names):
            for place, product in enumerate(products):
                for file in companions(self._output / product.name).values():
                    with contextlib.suppress(FileNotFoundError):  # not every product has them
                        sizes[place] += file.stat().st_size
        return sizes

    def _due_granules(self, now: float) -> tuple[list[KeptGranules], list[KeptGranules]]:
        """List the half-orbits to close to partial granules, and those whose copies are no longer needed.

        A closed half-orbit's copies stay while a neighbour is open, since they may fill its holes.
        """
        settings = self._settings
        half_orbits = self._ledger.kept_granules()
        total = sum(kept.size for kept in half_orbits)
        closed, still_open = [], set()
        for kept in half_orbits:
            too_old = now - kept.since > settings.rebuild_days * DAY
            if too_old or total > settings.rebuild_gigabytes * GIGABYTE:
                closed.append(kept)
                total -= kept.size
            else:
                still_open.add(kept.number)
        return closed, [kept for kept in closed if still_open.isdisjoint({kept.number - 1, kept.number + 1})]

    def _record(self, closed: list[KeptGranules], dropped: list[KeptGranules], now: float) -> None:
        """Enter the deletions in the ledger, and forget its old rows."""
        for sequence, product in list(self._unrecorded.items()):
            self._ledger.mark_deleted(product)
            del self._unrecorded[sequence]
        with self._database.transaction():
            for kept in closed:
                self._ledger.close_half_orbit(kept.number)
            for kept in dropped:
                self._ledger.forget_granules(kept.number)
            self._ledger.forget_old_rows(now - self._settings.ledger_days * DAY, self._settings.ledger_rows)
        self._metrics.pruned.labels("granule").inc(sum(kept.copies for kept in dropped))


def warn_if_limits_exceed_disk(settings: Settings, output: Path, state: Path) -> None:
    """Log a warning if nothing in the settings keeps the output's disk from filling."""
    try:
        disk = shutil.disk_usage(output).total / GIGABYTE
        shared = output.stat().st_dev == state.stat().st_dev
    except OSError:  # the folder is away, which the worker reports
        return
    allowed = settings.product_gigabytes + (settings.rebuild_gigabytes if shared else 0)
    if allowed > disk and not settings.keep_free_gigabytes:
        cause = (
            f"the limits allow {allowed:g} GB on a disk of {disk:.3g} GB; "
            "lower product_gigabytes, or set keep_free_gigabytes"
        )
        log("the disk may fill", logging.WARNING, file=output, cause=cause)
