"""The ledger's side of retention: what is stored, and the record of its deletion."""

from typing import NamedTuple

from foreshore.coast.averages import WINDOW
from foreshore_service.ledger.database import Database


class StoredProduct(NamedTuple):
    """A product whose file has not been deleted."""

    sequence: int | None  # None if the ledger does not know it
    name: str
    size: int  # bytes
    published: float  # Unix time
    superseded: float | None  # when the next revision was published, if there is one


class KeptGranules(NamedTuple):
    """The copies that are kept of one half-orbit's granules."""

    number: int  # of the half-orbit
    since: float  # Unix time at which the last of them was admitted
    size: int  # bytes
    copies: int


class PruningLedger:
    """The queries with which retention finds what to delete, and records that it has."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._query = database.query

    def stored_products(self) -> list[StoredProduct]:
        """List the products on disk in order of deletion: the superseded first, then the oldest."""
        rows = self._query(
            "SELECT sequence, name, bytes, published, superseded FROM products WHERE on_disk "
            "ORDER BY superseded IS NULL, sequence"
        )
        return [StoredProduct(*row) for row in rows]

    def mark_deleted(self, product: StoredProduct) -> None:
        """Record that a product's file is gone, and that replay has lost it if it has no successor."""
        with self._database.transaction():
            self._query("UPDATE products SET on_disk = 0 WHERE sequence = ?", product.sequence)
            if product.superseded is None:
                self._query(
                    "UPDATE meta SET value = max(value, ?) WHERE key = 'lost_through'", product.sequence
                )

    def kept_granules(self) -> list[KeptGranules]:
        """List the kept copies by half-orbit, the longest unchanged first."""
        rows = self._query(
            "SELECT half_orbit, max(since), sum(bytes), count(*) FROM kept GROUP BY 1 ORDER BY 2"
        )
        return [KeptGranules(*row) for row in rows]

    def copies_of(self, number: int) -> list[str]:
        """List the checksums of a half-orbit's kept copies, but for one that is being worked on."""
        rows = self._query(
            "SELECT checksum FROM kept WHERE half_orbit = ? EXCEPT SELECT checksum FROM jobs", number
        )
        return [checksum for (checksum,) in rows]

    def close_half_orbit(self, number: int) -> None:
        """Record that only a whole granule may revise a half-orbit from now on."""
        self._query("UPDATE half_orbits SET closed = 1 WHERE half_orbit = ? AND NOT closed", number)

    def forget_granules(self, number: int) -> None:
        """Stop keeping a half-orbit's granules."""
        self._query("DELETE FROM kept WHERE half_orbit = ?", number)

    def forget_old_rows(self, before: float, most_rows: int) -> None:
        """Delete the history that is older than a Unix time, or beyond the newest `most_rows` of its table.

        What stays for good is a checksum per granule and a short row per half-orbit: 2 MB a year.
        A deleted revision's row stays while its half-orbit has a file, since replay lists under it the tiles
        that have not changed since.
        """
        self._query(
            "DELETE FROM arrivals WHERE finished < ? OR id <= (SELECT max(id) FROM arrivals) - ?",
            before,
            most_rows,
        )
        forgotten = self._query(
            "SELECT sequence FROM products WHERE half_orbit NOT IN "
            "(SELECT half_orbit FROM products WHERE on_disk) "
            "AND (published < ? OR sequence <= (SELECT max(sequence) FROM products) - ?)",
            before,
            most_rows,
        )
        for (sequence,) in forgotten:
            self._query("DELETE FROM products WHERE sequence = ?", sequence)
        # One that missed the region has no product, so its averages stay as long as an earlier product's.
        self._query(
            "UPDATE half_orbits SET averages = NULL WHERE closed AND averages IS NOT NULL "
            "AND half_orbit NOT IN (SELECT half_orbit FROM products) "
            "AND (counter > 0 OR NOT EXISTS "
            "(SELECT 1 FROM products WHERE products.half_orbit < half_orbits.half_orbit))"
        )
        # A half-orbit's open-water sums stay while a recent half-orbit's averages could still include them.
        self._query(
            "DELETE FROM open_water WHERE half_orbit IN "
            "(SELECT half_orbit FROM half_orbits WHERE averages IS NULL) "
            "AND half_orbit < (SELECT half_orbit FROM products ORDER BY sequence DESC LIMIT 1) - ?",
            2 * WINDOW,
        )
