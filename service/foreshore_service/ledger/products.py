"""The ledger's record of what went out."""

import json
from dataclasses import replace
from typing import NamedTuple

from foreshore.coast.averages import Averages
from foreshore.datamodel.half_orbit import HalfOrbit, Rank
from foreshore_service.ledger.announcement import Announcement
from foreshore_service.ledger.database import Database, pack_sums, unpack_sums


class HalfOrbitState(NamedTuple):
    """What the ledger knows of a half-orbit after its newest revision."""

    stamp: str  # the time in its products' names
    counter: int  # of its newest product; 0 if it has only ever missed the region
    rank: Rank  # of its best granule
    revolutions: int
    complete: bool
    fingerprint: str  # of its revolutions, to tell whether an arrival changes them
    closed: bool  # what a rebuild needs is no longer kept
    averages: Averages | None  # as frozen at its first product; None once pruned


class ProductLedger:
    """The queries about half-orbits and their published products."""

    def __init__(self, database: Database) -> None:
        self._query = database.query

    def state(self, half_orbit: HalfOrbit) -> HalfOrbitState | None:
        """Give a half-orbit's state, or None if none of its granules has given a product or a miss."""
        for row in self._query("SELECT * FROM half_orbits WHERE half_orbit = ?", half_orbit.number):
            _, stamp, counter, rank, revolutions, complete, fingerprint, closed, sums = row
            averages = Averages(unpack_sums(sums)) if sums else None
            rank = Rank(*json.loads(rank))
            return HalfOrbitState(
                stamp, counter, rank, revolutions, bool(complete), fingerprint, bool(closed), averages
            )
        return None

    def save(self, half_orbit: HalfOrbit, state: HalfOrbitState) -> None:
        """Store a half-orbit's state, in place of any that it had."""
        stamp, counter, rank, *rest, averages = state
        row = (
            half_orbit.number,
            stamp,
            counter,
            json.dumps(rank),
            *rest,
            averages and pack_sums(averages.sums),
        )
        self._query("REPLACE INTO half_orbits VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", *row)

    def add(self, announcement: Announcement) -> None:
        """Record a new product, and mark its half-orbit's previous one as superseded."""
        number, now = announcement.half_orbit.number, announcement.publication_time
        self._query(
            "UPDATE products SET superseded = ? WHERE half_orbit = ? AND superseded IS NULL", now, number
        )
        text = json.dumps(announcement.to_header())
        row = (announcement.sequence, number, announcement.name, announcement.bytes, now, text)
        self._query("INSERT INTO products VALUES (?, ?, ?, ?, ?, NULL, 1, ?)", *row)

    def is_on_disk(self, sequence: int) -> bool:
        """Tell whether retention has yet to delete a product."""
        return bool(self._query("SELECT 1 FROM products WHERE sequence = ? AND on_disk", sequence))

    def last_sequence(self) -> int:
        """Give the highest sequence number ever used, even if its row is pruned; 0 if none."""
        return int(
            self._query("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'products'")[0][0]
        )

    def last(self) -> Announcement | None:
        """Give the announcement of the last product recorded."""
        return self._one("sequence = ?", self.last_sequence())

    def newest(self, half_orbit: HalfOrbit, latest: int) -> Announcement | None:
        """Give the announcement of a half-orbit's newest product up to the sequence number `latest`."""
        return self._one("half_orbit = ? AND sequence <= ?", half_orbit.number, latest)

    def listing(self, after: int, latest: int, limit: int) -> list[Announcement]:
        """List up to `limit` products with after < sequence ≤ latest whose half-orbit can still be served."""
        rows = self._query(
            "SELECT announcement FROM products WHERE sequence > ? AND sequence <= ? AND half_orbit IN "
            "(SELECT half_orbit FROM products WHERE on_disk AND superseded IS NULL) "
            "ORDER BY sequence LIMIT ?",
            after,
            latest,
            limit,
        )
        return [self._with_listed_sequences(Announcement.from_json(text)) for (text,) in rows]

    def rebuildable(self, latest: int) -> list[Announcement]:
        """List the newest product of each half-orbit whose granules are still kept, the latest first."""
        rows = self._query(
            "SELECT announcement FROM products WHERE half_orbit IN (SELECT half_orbit FROM kept) "
            "AND on_disk AND superseded IS NULL AND sequence <= ? ORDER BY sequence DESC",
            latest,
        )
        return [Announcement.from_json(text) for (text,) in rows]

    def sequence_at(self, time: float) -> int:
        """Give the sequence number of the last product that was published before a Unix time."""
        first_since = self._query("SELECT min(sequence) FROM products WHERE published >= ?", time)[0][0]
        return self.last_sequence() if first_since is None else int(first_since) - 1

    def note_miss(self, time: float) -> None:
        """Record the Unix time at which a half-orbit was found to miss the region."""
        self._query("REPLACE INTO meta VALUES ('last_miss', ?)", time)

    def last_miss(self) -> float:
        """Give the Unix time at which a half-orbit last missed the region; 0 if none has."""
        return float(self._query("SELECT coalesce(max(value), 0) FROM meta WHERE key = 'last_miss'")[0][0])

    def lost_through(self) -> int:
        """Give the highest sequence number of a product that retention deleted without a successor."""
        return int(self._query("SELECT value FROM meta WHERE key = 'lost_through'")[0][0])

    def _with_listed_sequences(self, product: Announcement) -> Announcement:
        """Credit each tile whose first product has no row to the next of its half-orbit that has one.

        A subscriber skips the tiles from before its cursor, which may have passed the unlisted number.
        """
        rows = self._query("SELECT sequence FROM products WHERE half_orbit = ?", product.half_orbit.number)
        listed = {product.sequence, *(sequence for (sequence,) in rows)}
        tiles = (replace(t, sequence=min(n for n in listed if n >= t.sequence)) for t in product.tiles)
        return replace(product, tiles=tuple(tiles))

    def _one(self, condition: str, *parameters: int) -> Announcement | None:
        """Give the last announcement that meets an SQL condition."""
        rows = self._query(
            f"SELECT announcement FROM products WHERE {condition} ORDER BY sequence DESC LIMIT 1", *parameters
        )
        return Announcement.from_json(rows[0][0]) if rows else None
