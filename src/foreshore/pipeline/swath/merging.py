"""Merging copies of revolutions, footprint by footprint, so that fill never replaces data.

Footprints are matched by their time and not by their slot, since a subsetter may have cut columns away.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.datamodel.revolutions import (
    TURN,
    Part,
    Revolutions,
    concatenate,
    footprint_step,
    missing_value,
    nearest,
)

_TIME = "tb_time_seconds"


class _Offer(NamedTuple):
    """The footprints that one granule has for a revolution."""

    copy: int  # the row that holds them, among all copies
    part: Part

    def only(self, kept: Bools) -> "_Offer":
        """Keep some of the footprints."""
        return self._replace(
            part=self.part._replace(columns=self.part.columns[kept], slots=self.part.slots[kept])
        )


def overlay(held: Revolutions, arrived: Revolutions, by_rank: bool) -> Revolutions:
    """Merge two sets of revolutions, taking each footprint from the best copy that has it.

    With `by_rank` that is the granule of the highest rank, then the one with the most fields, then the one
    that `arrived`. Without it, what arrived only fills holes.
    """
    # Two rows less than half a turn apart can only be the same revolution.
    twin = nearest(held.time, arrived.time)
    same = np.flatnonzero(abs(held.time[twin] - arrived.time) < TURN / 2)
    # Twins can have the same time, so their parts are kept apart.
    copies = concatenate([replace(held, parts={}), replace(arrived, parts={})])
    parts = [side.parts.get(time) for side in (held, arrived) for time in side.time.tolist()]
    merger = _Merger(copies, parts)
    for old, first in zip(*np.unique(twin[same], return_index=True), strict=True):
        merger.merge(int(old), len(held) + int(same[first]), by_rank)
    return merger.result(np.setdiff1d(np.arange(len(copies)), [*twin[same], *(len(held) + same)]))


class _Merger:
    """Builds the merged revolutions, from the rows of all copies put one after another.

    Two rows of the same revolution are twins. The leader is the twin whose time and spacecraft state the
    merged revolution takes.
    """

    def __init__(self, copies: Revolutions, parts: list[tuple[Part, ...] | None]) -> None:
        self._copies = copies
        self._parts = parts
        self._times = copies.field(_TIME)
        self._usable = copies.usable()
        self._has_state = np.isfinite(copies.position[:, 0])
        self._same_within = 0.7 * footprint_step(self._times)
        self._unchanged: list[int] = []  # the twins that need nothing from the other
        self._merged: list[Revolutions] = []

    def merge(self, old: int, new: int, by_rank: bool) -> None:
        """Merge the two copies of one revolution."""
        offers = [*self._offers(old), *self._offers(new)]
        if by_rank:
            offers.sort(key=lambda o: (o.part.source.rank, o.part.source.filled_fields, o.copy), reverse=True)
        best = offers[0].copy
        other = new if best == old else old
        leader = best if self._has_state[best] or not self._has_state[other] else other
        taken = self._take(offers, leader)
        if all(offer.copy == leader for offer in taken):
            self._unchanged.append(leader)
        else:
            self._merged.append(self._assemble(taken, leader))

    def result(self, alone: Ints) -> Revolutions:
        """Return all revolutions in time order: the merged ones, and the rows `alone`, without a twin."""
        rows = np.concatenate([alone, np.array(self._unchanged, int)])
        parts = {float(self._copies.time[row]): own for row in rows if (own := self._parts[row])}
        merged = replace(self._copies[rows], parts=parts)
        merged = concatenate([merged, *self._merged]) if self._merged else merged
        return merged[np.argsort(merged.time, kind="stable")]

    def _offers(self, copy: int) -> list[_Offer]:
        """Split a row into one offer for each granule that it draws on."""
        timed = np.flatnonzero(np.isfinite(self._times[copy]))
        whole = Part(self._copies.source[copy], int(self._copies.row[copy]), timed, timed)
        return [_Offer(copy, part) for part in self._parts[copy] or [whole]]

    def _on_clock_of(self, leader: int, offer: _Offer) -> Floats:
        """Return an offer's footprint times, less any correction of the clock between NASA's releases."""
        both_stated = self._has_state[leader] and self._has_state[offer.copy]
        correction = self._copies.time[leader] - self._copies.time[offer.copy] if both_stated else 0.0
        times: Floats = self._times[offer.copy, offer.part.slots] + correction
        return times

    def _take(self, offers: list[_Offer], leader: int) -> list[_Offer]:
        """Cut each offer down to what no better one has.

        A footprint without TB is taken last. It still counts, as a gap between its neighbours on the scan.
        """
        so_far = np.array([-np.inf, np.inf])
        kept = [np.zeros(len(offer.part.slots), bool) for offer in offers]
        for usable in (True, False):
            for offer, mask in zip(offers, kept, strict=True):
                times = self._on_clock_of(leader, offer)
                after = np.searchsorted(so_far, times)
                is_new = np.minimum(so_far[after] - times, times - so_far[after - 1]) > self._same_within
                is_new &= self._usable[offer.copy, offer.part.slots] == usable
                mask |= is_new
                so_far = np.sort(np.concatenate([so_far, times[is_new]]))
        return [offer.only(mask) for offer, mask in zip(offers, kept, strict=True) if mask.any()]

    def _assemble(self, taken: list[_Offer], leader: int) -> Revolutions:
        """Build one revolution with `leader`'s state. Footprints keep their columns unless those clash."""
        times = np.concatenate([self._on_clock_of(leader, offer) for offer in taken])
        slots = np.concatenate([offer.part.columns for offer in taken])
        if not (np.diff(slots[np.argsort(times)]) > 0).all():
            slots = np.argsort(np.argsort(times))
        width = self._times.shape[1]
        origins = np.concatenate([offer.copy * width + offer.part.slots for offer in taken])

        def row_of(name: str, values: Array) -> Array:
            row = np.full((1, max(width, slots.max() + 1)), missing_value(name), values.dtype)
            row[0, slots] = times if name == _TIME else values.take(origins)
            return row

        ends = np.cumsum([len(offer.part.slots) for offer in taken])[:-1]
        parts = tuple(o.part._replace(slots=s) for o, s in zip(taken, np.split(slots, ends), strict=True))
        copies, at = self._copies, slice(leader, leader + 1)
        return Revolutions(
            copies.time[at],
            copies.position[at],
            copies.velocity[at],
            source=np.full(1, parts[0].source),
            row=np.array([parts[0].row]),
            footprints={name: row_of(name, values) for name, values in copies.footprints.items()},
            parts={float(copies.time[leader]): parts},
        )
