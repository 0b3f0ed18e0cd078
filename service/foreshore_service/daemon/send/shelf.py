"""Reads tiles back from the product files, and tells a file that is gone from one that is out of reach.

The difference matters, since a subscriber's cursor passes a tile that is gone, and waits for any other.
"""

import contextlib
import sqlite3
from dataclasses import replace
from pathlib import Path

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.datamodel.tile import Tile
from foreshore.errors import InputError, describe
from foreshore.formats.product.reader import open_product
from foreshore_service.ledger.announcement import Announcement
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.eras import EraLedger, look_in
from foreshore_service.ledger.products import ProductLedger


class GoneError(Exception):
    """Retention or the operator has removed the tile, or there never was one."""

    def __init__(self, cause: str, file: Path | None = None) -> None:
        super().__init__(cause)
        self.file = file  # the product, if there was one


class Shelf:
    """The published products, as the ledger lists them and the output folder holds them."""

    def __init__(self, database: Database, output: Path) -> None:
        self._products = ProductLedger(database)
        self._eras = EraLedger(database)
        self._output = output
        # The folder may have been copied or mounted anew since the last run. If it is away or the disk is
        # full, the worker says so, and `_was_removed` can still tell a copy by the products in it.
        with contextlib.suppress(InputError, sqlite3.OperationalError):
            self._eras.rehome(*self._look())

    def tile(self, half_orbit: HalfOrbit, grid: str, index: int, latest: int) -> tuple[Tile, str]:
        """Give a tile and its digest, from the half-orbit's newest product up to the number `latest`.

        Raises GoneError if it will never come, and InputError if it cannot be read at present.
        """
        product = self._products.newest(half_orbit, latest)
        tiles = product.tiles if product else ()
        listed = next((tile for tile in tiles if (tile.grid, tile.index) == (grid, index)), None)
        if product is None or listed is None:
            raise GoneError("no product holds that tile")
        path = self._output / product.name
        try:
            tile = open_product(path).tile(grid, index)
        except KeyError as error:
            raise InputError(path, "it lacks a tile that the ledger lists") from error
        except InputError:
            if self._products.newest(half_orbit, self._products.last_sequence()) != product:
                raise InputError(path, "a revision is replacing it") from None
            if self._was_removed(product):
                raise GoneError("the product's file was deleted", path) from None
            raise
        tile = replace(tile, arrival_time=product.arrival_time, publication_time=product.publication_time)
        return tile, listed.digest

    def _was_removed(self, product: Announcement) -> bool:
        """Tell whether a product's file was deleted. Raises InputError if its whole folder is away."""
        if not self._products.is_on_disk(product.sequence):
            return True  # by retention
        folder, names = self._look()
        if product.name in self._eras.out_of_reach(folder, names):
            raise InputError(
                self._output, "this is not the folder that held the product: is its volume mounted?"
            )
        return product.name not in names

    def _look(self) -> tuple[str, set[str]]:
        """Give the output folder's identity and the names in it."""
        try:
            return look_in(self._output)
        except OSError as error:
            raise InputError(self._output, f"the output folder cannot be read: {describe(error)}") from error
