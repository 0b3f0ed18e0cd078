"""Compares the output folder with the ledger, and tells the operator where they differ."""

import contextlib
import logging
import math
import time
from pathlib import Path

from foreshore.formats.names import PRODUCT, stamp_of
from foreshore_service.daemon.metrics import Metrics
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.eras import EraLedger, look_in
from foreshore_service.ledger.pruning import PruningLedger, StoredProduct
from foreshore_service.runtime.logs import log

_REMINDER = 86_400.0  # s between warnings of unknown products


class Inventory:
    """Finds the products that retention may delete. `with_unknown` adds those that the ledger lacks."""

    def __init__(self, database: Database, output: Path, with_unknown: bool, metrics: Metrics) -> None:
        self._ledger = PruningLedger(database)
        self._eras = EraLedger(database)
        self._output = output
        self._with_unknown = with_unknown
        self._metrics = metrics
        self._away = set[str]()
        self._last_warning = -math.inf

    def take(self) -> tuple[list[StoredProduct], set[str]]:
        """List the products in order of deletion, and give the names in the folder.

        Products on a volume that is away are left out, since they can be neither deleted nor called lost.
        """
        try:
            folder, names = look_in(self._output)
        except OSError:  # the folder is away, which the worker reports
            return [], set()
        known = self._ledger.stored_products()
        known_names = {product.name for product in known}
        self._report_away(set() if known_names <= names else self._eras.out_of_reach(folder, names))
        unknown = {name for name in names - known_names if _is_product(name)}
        self._report_unknown(unknown)
        products = [product for product in known if product.name not in self._away]
        for name in unknown if self._with_unknown else ():
            with contextlib.suppress(FileNotFoundError):  # someone has just moved it away
                status = (self._output / name).lstat()
                stray = StoredProduct(None, name, status.st_size, status.st_mtime, None)
                later = (
                    place
                    for place, other in enumerate(products)
                    if other.superseded is None and other.published > stray.published
                )
                products.insert(next(later, len(products)), stray)
        return products, names

    def _report_away(self, away: set[str]) -> None:
        if away - self._away:
            log(
                "products are out of reach",
                logging.ERROR,
                file=self._output / min(away),
                count=len(away),
                cause="this is not the folder that they were put in: is its volume mounted?",
            )
        elif self._away and not away:
            log("no products are out of reach")
        self._away = away
        self._metrics.out_of_reach.set(len(away))

    def _report_unknown(self, unknown: set[str]) -> None:
        self._metrics.unknown.set(len(unknown))
        if unknown and time.monotonic() - self._last_warning > _REMINDER:
            self._last_warning = time.monotonic()
            fate = "are pruned like the others" if self._with_unknown else "only prune_unknown prunes them"
            log(
                "products that the ledger does not know",
                logging.WARNING,
                file=self._output / min(unknown),
                count=len(unknown),
                cause=f"an earlier state or another command made them; they are not replayed, and {fate}",
            )


def _is_product(name: str) -> bool:
    """Tell a product of foreshore's from NASA's, from a companion, and from any other file."""
    stamp = stamp_of(name)
    return bool(stamp) and name.startswith(f"{PRODUCT}_") and f"_{stamp}_F" in name and name.endswith(".h5")
