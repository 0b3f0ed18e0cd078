"""The open-water sums behind the running averages."""

from foreshore.coast.averages import NO_AVERAGES, WINDOW, Averages, Contribution
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore_service.ledger.database import Database, pack_sums, unpack_sums


class StoredHistory:
    def __init__(self, database: Database) -> None:
        self._query = database.query

    def contributions_before(self, half_orbit: HalfOrbit) -> list[Contribution]:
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
        half_orbit, time, sums = contribution
        self._query("REPLACE INTO open_water VALUES (?, ?, ?)", half_orbit.number, time, pack_sums(sums))

    def averages_after(self, half_orbit: HalfOrbit) -> Averages:
        following = half_orbit.shifted(1)
        history = self.contributions_before(following)
        return Averages.before(following, history[-1].time, history) if history else NO_AVERAGES
