"""The open-water sums behind the running averages."""

from foreshore.coast.averages import NO_AVERAGES, WINDOW, Averages, Contribution
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore_service.ledger.database import Database, pack_sums, unpack_sums


class StoredHistory:
    """Each half-orbit's open-water sums, kept in the ledger so that the averages outlast a restart."""

    def __init__(self, database: Database) -> None:
        self._query = database.query

    def contributions_before(self, half_orbit: HalfOrbit) -> list[Contribution]:
        """Give the sums of the half-orbits in the averaging window before this one."""
        rows = self._query(
            "SELECT half_orbit, time, sums FROM open_water WHERE half_orbit BETWEEN ? AND ?",
            half_orbit.number - WINDOW,
            half_orbit.number - 1,
        )
        return [
            Contribution(HalfOrbit.from_number(number), time, unpack_sums(sums))
            for number, time, sums in rows
        ]

    def contribute(self, contribution: Contribution) -> None:
        """Store a half-orbit's sums, in place of any that it had."""
        half_orbit, time, sums = contribution
        self._query("REPLACE INTO open_water VALUES (?, ?, ?)", half_orbit.number, time, pack_sums(sums))

    def averages_after(self, half_orbit: HalfOrbit) -> Averages:
        """Compute the running averages up to and including a half-orbit."""
        following = half_orbit.shifted(1)
        history = self.contributions_before(following)
        return Averages.before(following, history[-1].time, history) if history else NO_AVERAGES
