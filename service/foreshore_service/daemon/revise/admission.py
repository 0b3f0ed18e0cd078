"""Taking a granule into its half-orbit, and revising whatever it touches."""

import time
from collections.abc import Iterator

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.datamodel.revolutions import TURN, Granule
from foreshore.earth.time import from_unix, to_iso
from foreshore.errors import InputError
from foreshore.pipeline.product.producer import Producer
from foreshore.pipeline.swath.index import RevolutionIndex
from foreshore.pipeline.swath.stretches import REACH, Swath
from foreshore_service.daemon.receive.copies import Spool
from foreshore_service.daemon.revise.revision import Cause, Releases
from foreshore_service.ledger.database import Database
from foreshore_service.ledger.granules import GranuleBook, Job
from foreshore_service.ledger.products import ProductBook, Standing

_FUTURE = 365 * 86_400.0  # s ahead of this host's clock: far more than any host is wrong by


class Intake:
    def __init__(self, database: Database, spool: Spool, releases: Releases, producer: Producer) -> None:
        self._granules = GranuleBook(database)
        self._products = ProductBook(database)
        self._spool = spool
        self._releases = releases
        self._producer = producer
        self.index = RevolutionIndex(self._recall)

    def take(self, job: Job, granule: Granule, cause: Cause) -> str | None:
        """Merge a granule and revise what it touches. Safe to repeat after a crash at any point.

        Raises InputError if it cannot be accepted. If its good TB gives no cell, it is kept for the pieces
        that may follow, and the cause is returned.
        """
        half_orbit = granule.source.half_orbit
        times = granule.revolutions.time
        if len(times) and times[0] > from_unix(time.time() + _FUTURE):
            raise InputError(job.arrival.path, f"its time, {to_iso(times[0])}, is years in the future")
        try:
            self.index.add(granule)
            swath = self.index.swath(half_orbit)
            standing = self._products.standing(half_orbit)
            assert swath is not None
            if standing and (objection := _objection(granule, swath, standing)):
                raise InputError(job.arrival.path, objection)
            why_no_cells = self._releases.revise(
                self._producer, swath, cause, lambda: self._keep(job, half_orbit)
            )
        except BaseException:
            self.index.forget(half_orbit)  # it is rebuilt from the granules that were accepted
            raise
        for side in (-1, +1):
            self._fill_holes(half_orbit.shifted(side), cause)
        return why_no_cells

    def _keep(self, job: Job, half_orbit: HalfOrbit) -> None:
        self._granules.keep(job, half_orbit, self._spool.make_durable(job.checksum))

    def _fill_holes(self, neighbour: HalfOrbit, cause: Cause) -> None:
        standing = self._products.standing(neighbour)
        if standing and not standing.complete and not standing.closed:
            swath = self.index.swath(neighbour)
            if swath and len(swath.revolutions) >= standing.revolutions:
                self._releases.revise(self._producer, swath, cause)

    def _recall(self, half_orbit: HalfOrbit) -> Iterator[Granule]:
        return self._spool.recall(self._granules.kept(half_orbit))


def _objection(granule: Granule, swath: Swath, standing: Standing) -> str | None:
    """Why the revision would be worse than the product before it, if it would."""
    gone = f"the earlier granules of half-orbit {swath.half_orbit} are no longer kept"
    if standing.closed and not _is_whole(granule, swath):
        return f"{gone}, so only a whole granule can revise it"
    if standing.closed and granule.source.rank[:3] < standing.rank[:3]:  # a piece has a later stamp
        return f"{gone}, and its product was made from a later release"
    if len(swath.revolutions) < standing.revolutions - 1:  # a better orbit can move the ends by a revolution
        return (
            f"{gone}, and this one has {len(swath.revolutions)} revolutions to their {standing.revolutions}"
        )
    return None


def _is_whole(granule: Granule, swath: Swath) -> bool:
    times = granule.revolutions.time
    reach = REACH - 2 * TURN
    if not len(times) or not swath.stretches or not granule.revolutions.are_full():
        return False
    return bool(times[0] <= swath.time - reach and times[-1] >= swath.stretches[-1].stop.time + reach)
