"""Testing what we assume about NASA's L1B granules against a file.

The reader was written without a whole real granule or its specification. Each check here tests one of its
assumptions against evidence that does not rest on that assumption: our mask, the orbit's geometry, or another
field of the file. The checks read the file as it is stored, so they also run on one that the reader refuses.
"""

import enum
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from foreshore.analysis.comparison.evidence import Evidence
from foreshore.analysis.comparison.stored import StoredFile
from foreshore.arrays import Array, Floats
from foreshore.datamodel.fields import FILL, FLAG_FILL, QualityFlag
from foreshore.datamodel.revolutions import TURN
from foreshore.earth.ellipsoid import dot, length, unit
from foreshore.earth.mask import Mask
from foreshore.errors import without_query
from foreshore.formats.l1b.granule_file import FOOTPRINTS, open_granule
from foreshore.formats.storage.hdf5_read import ContentError

_FEWEST = 20  # footprints that a verdict needs
_MOST = 0.9  # the share of footprints that must agree: masks differ, and a few footprints are always odd
_SEA_ICE_TB = 150.0  # K in H. Open water stays under 100 K in any wind, and sea ice is over 200 K
_EXTENT, _ORBIT = "Metadata/Extent", "Metadata/OrbitMeasuredLocation"


class Verdict(enum.StrEnum):
    """What a file says about an assumption."""

    HOLDS = "holds"
    FAILS = "does not hold"
    UNKNOWN = "cannot be told"


class Finding(NamedTuple):
    """The outcome of testing one assumption against one granule."""

    name: str
    assumption: str
    granule: str
    verdict: Verdict
    evidence: str


def check_assumptions(path: Path, mask: Mask) -> list[Finding]:
    """Test every assumption against a granule.

    Parameters
    ----------
    path
        An L1B_TB granule.
    mask
        Says where there is land and where water.

    Returns
    -------
    list of Finding
        One for each assumption. One that needs a field which the file lacks cannot be told.

    Raises
    ------
    InputError
        If the file cannot be opened, is damaged, or has no footprints.
    """
    findings = []
    with open_granule(path) as opened, np.errstate(all="ignore"):
        granule = Evidence(StoredFile(opened), mask)
        for name, (assumption, check) in _CHECKS.items():
            try:
                holds, evidence = check(granule)
            except ContentError as error:
                holds, evidence = None, str(error)
            verdict = Verdict.UNKNOWN if holds is None else Verdict.HOLDS if holds else Verdict.FAILS
            findings.append(Finding(name, assumption, without_query(path.name), verdict, evidence))
    return findings


_Outcome = tuple[bool | None, str]  # whether it holds (None if the file cannot tell), and the evidence


def _surface_status(granule: Evidence) -> _Outcome:
    status = granule.footprints("footprint_surface_status")
    others = np.setdiff1d(status[granule.located & np.isfinite(status)], [0, 1])
    if len(others):
        return False, f"it also takes the values {_listed(others)}"
    return _follows_our_mask(granule, status, 0.0)


def _water_fraction(granule: Evidence) -> _Outcome:
    fraction = (sum(granule.footprints(f"surface_water_fraction_mb_{p}") for p in "vh")) / 2
    return _follows_our_mask(granule, np.asarray(fraction), 0.2)


def _follows_our_mask(granule: Evidence, values: Floats, tolerance: float) -> _Outcome:
    """Test that a field is 0 inland and 1 on open water. Ice shelves, which masks class either way, aside."""
    agreements, evidence = [], []
    for expected, where in ((0, "inland"), (1, "on open water")):
        there = values[(granule.water == expected) & (granule.lat > -60) & np.isfinite(values)]
        if len(there) < _FEWEST:
            evidence.append(f"only {len(there)} values lie {where} and north of 60°S")
            continue
        agreements.append(np.mean(abs(there - expected) <= tolerance))
        wanted = f"within {tolerance} of {expected}" if tolerance else str(expected)
        evidence.append(f"{agreements[-1]:.1%} of {len(there):,} values {where} are {wanted}")
    broken = any(share < _MOST for share in agreements)
    return (False if broken else True if len(agreements) == 2 else None), "; ".join(evidence)


def _corrected_tb(granule: Evidence) -> _Outcome:
    """Taking cold water out of a land footprint warms it, and taking land out of a water one cools it."""
    change = granule.footprints("tb_h_surface_corrected") - granule.footprints("tb_h")
    on_land, on_water = (
        change[(granule.water > low) & (granule.water < high) & np.isfinite(change)]
        for low, high in ((0.15, 0.35), (0.65, 0.85))
    )
    if min(len(on_land), len(on_water)) < _FEWEST:
        return (
            None,
            f"only {len(on_land)} corrected footprints lie behind a shore, and {len(on_water)} off one",
        )
    warming, cooling = np.percentile(on_land, 75), np.percentile(on_water, 25)
    return bool(warming > 1 and cooling < -1), (
        f"NASA's correction changes TB H by {warming:+.1f} K behind shores (upper quartile) "
        f"and by {cooling:+.1f} K off them (lower quartile)"
    )


def _sea_ice_over_land(granule: Evidence) -> _Outcome:
    ice = granule.footprints("sea_ice_fraction")[(granule.water == 0) & (granule.lat > -60)]
    if len(ice) < _FEWEST:
        return None, f"only {len(ice)} footprints lie inland and north of 60°S"
    zero, fill = int((ice == 0).sum()), int(np.isnan(ice).sum())
    other = len(ice) - zero - fill
    return other <= 0.01 * len(ice), f"inland, {zero:,} values are 0, {fill:,} are fill and {other:,} neither"


def _sea_ice_fill(granule: Evidence) -> _Outcome:
    ice, tb = granule.footprints("sea_ice_fraction"), granule.footprints("tb_h")
    at_sea = (granule.water == 1) & np.isfinite(tb)
    if at_sea.sum() < _FEWEST:
        return None, f"only {at_sea.sum()} footprints lie on open water"
    unstated = at_sea & np.isnan(ice)
    bright = int((tb[unstated] > _SEA_ICE_TB).sum())
    return bright < _FEWEST, (
        f"it is fill on {unstated.sum():,} of {at_sea.sum():,} footprints on open water, "
        f"and {bright:,} of those are as bright as ice"
    )


def _extent_arrays(granule: Evidence) -> _Outcome:
    starts, ends = (granule.file.texts(_EXTENT, f"range{end}DateTime") for end in ("Beginning", "Ending"))
    time = granule.revolutions("antenna_scan_time")
    gaps = int((np.diff(np.sort(time[time > 0])) > 1.5 * TURN).sum())
    evidence = f"gaps in the data: {gaps}; beginnings in Extent: {len(starts)}; endings: {len(ends)}"
    if len(starts) != len(ends):
        return False, evidence
    return (len(starts) > 1 if gaps else None), evidence


def _time_epoch(granule: Evidence) -> _Outcome:
    """Compare the seconds with the UTC in the Metadata. Forgetting the leap seconds would show as 5 s."""
    begins = min(granule.times(_EXTENT, "rangeBeginningDateTime"))
    ends = max(granule.times(_EXTENT, "rangeEndingDateTime"))
    time = granule.footprints("tb_time_seconds")[granule.located]
    time = time[np.isfinite(time)]
    if len(time) < _FEWEST:
        return None, f"only {len(time)} footprints have a time"
    first, last = time.min() - begins, time.max() - ends
    evidence = f"the data start {first:+,.1f} s from Extent's beginning, and end {last:+,.1f} s from its end"
    slack = 1.1 * TURN  # Extent may name the start of a revolution
    if first < -slack or last > slack:
        return False, evidence
    if first > slack and last < -slack:
        return None, f"{evidence}, as in a subset"
    return True, evidence


def _fill(granule: Evidence) -> _Outcome:
    empty = ~granule.located
    if not empty.any():
        return None, "no slot is empty"
    names = ("tb_lat", "tb_lon", "tb_time_seconds", "tb_v", "tb_h")
    # A subsetter may blank the places and leave the rest, so each field need only hold the fill somewhere.
    held = {name: granule.raw(name)[empty] for name in names}
    wrong = [f"{name} holds {_listed(values)}" for name, values in held.items() if FILL not in values]
    evidence = "; ".join(wrong) or f"latitude, longitude, time and TB hold {FILL:g}"
    return not wrong, f"in the {empty.sum():,} empty slots, {evidence}"


def _flag_fill(granule: Evidence) -> _Outcome:
    declared = granule.file.declared_fill(FOOTPRINTS, "tb_qual_flag_v")
    held = granule.raw("tb_qual_flag_v")[~granule.located]
    stated = "declares no fill" if declared is None else f"declares the fill {declared:g}"
    evidence = f"tb_qual_flag_v {stated}, and its empty slots hold {_listed(held)}"
    if declared is None:
        return (True if FLAG_FILL in held else None), evidence
    return declared == FLAG_FILL, evidence


def _outside_flag(granule: Evidence) -> _Outcome:
    start, stop = (granule.times(_ORBIT, f"halfOrbit{end}DateTime")[0] for end in ("Start", "Stop"))
    time, flags = granule.footprints("tb_time_seconds"), granule.footprints("tb_qual_flag_v")
    beyond = np.maximum(start - time, time - stop)
    marked = np.nan_to_num(flags).astype(np.int64) & QualityFlag.OUTSIDE_HALF_ORBIT.value != 0
    outside, inside = (marked[np.isfinite(flags) & (side * beyond > 2 * TURN)] for side in (1, -1))
    evidence = (
        f"it is set on {outside.sum():,} of {len(outside):,} footprints outside the half-orbit, "
        f"and on {inside.sum():,} of {len(inside):,} inside"
    )
    if inside.sum() > 0.01 * len(inside):
        return False, evidence
    return (bool(outside.mean() > _MOST) if len(outside) >= _FEWEST else None), evidence


def _spacecraft(granule: Evidence) -> _Outcome:
    """In another unit or frame the footprints would not lie at SMAP's slant range, or the speeds not fit."""
    position, velocity = granule.vectors("pos"), granule.vectors("vel")
    moved = np.diff(position, axis=0) / np.diff(granule.revolutions("antenna_scan_time"))[:, None]
    misfit = _median(length(moved - (velocity[1:] + velocity[:-1]) / 2))
    slant = length(granule.lines_of_sight)
    slant = slant[np.isfinite(slant)]
    if len(slant) < _FEWEST or np.isnan(misfit):
        return None, "too few revolutions have a position, a velocity and footprints"
    near, far = np.percentile(slant, [5, 95])
    return bool(near > 800 and far < 950 and misfit < 0.02), (
        f"footprints lie {near:,.0f} to {far:,.0f} km from it (SMAP's lie 800 to 950 km), "
        f"and its velocity is within {1000 * misfit:,.1f} m/s of its motion"
    )


def _scan_angle(granule: Evidence) -> _Outcome:
    """Work each footprint's bearing out from the geometry. The Earth's turning skews it by up to 4°."""
    if not _spacecraft(granule)[0]:
        return None, "it takes the spacecraft's position and velocity, which are in doubt"
    ahead = unit(granule.vectors("vel"))[:, None]
    left = unit(np.cross(granule.vectors("pos"), granule.vectors("vel")))[:, None]
    bearing = np.degrees(np.arctan2(dot(granule.lines_of_sight, left), dot(granule.lines_of_sight, ahead)))
    error = abs((granule.footprints("antenna_scan_angle") - bearing + 180) % 360 - 180)
    error = error[np.isfinite(error)]
    if len(error) < _FEWEST:
        return None, f"only {len(error)} footprints have a scan angle"
    most = np.percentile(error, 100 * _MOST)
    return bool(most < 6), f"{_MOST:.0%} of the angles are within {most:.1f}° of the footprint's bearing"


def _scan_spacing(granule: Evidence) -> _Outcome:
    """Follow the scan from slot to slot, and from the end of each row to the start of the next."""
    angle, time = granule.footprints("antenna_scan_angle"), granule.footprints("tb_time_seconds")
    known = np.isfinite(angle + time)
    rows = known.any(axis=1)
    steps = abs((np.diff(angle[known]) + 180) % 360 - 180)[abs(np.diff(time[known])) < TURN / 8]
    if len(steps) < _FEWEST:
        return None, "too few footprints follow one another"
    usual, widest = np.percentile(steps, [50, 99.9])
    starts = angle[rows, known[rows].argmax(axis=1)] % 360
    return bool(1.3 < usual < 1.7 and widest < 10), (
        f"footprints are {usual:.2f}° apart, and gaps up to {widest:.1f}°; "
        f"rows start at {starts.min():.0f}° to {starts.max():.0f}°"
    )


def _direction(granule: Evidence) -> _Outcome:
    stated = granule.file.texts(_ORBIT, "orbitDirection")[0]
    northward = _median(granule.vectors("vel")[:, 2])
    evidence = f"it says {stated[:20]!r}, and the median northward speed is {northward:+.1f} km/s"
    if not abs(northward) > 1:  # granules run two minutes past the orbit's extremes, where this is reached
        return None, evidence
    return stated == ("Ascending" if northward > 0 else "Descending"), evidence


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _listed(values: Array) -> str:
    """Name the first few distinct values."""
    distinct = np.unique(values)
    return ", ".join(f"{value:g}" for value in distinct[:4]) + " and more" * (len(distinct) > 4) or "nothing"


_CHECKS: dict[str, tuple[str, Callable[[Evidence], _Outcome]]] = {
    "surface_status": ("footprint_surface_status is 0 on land and 1 on water", _surface_status),
    "water_fraction": ("surface_water_fraction_mb is the share of water, from 0 to 1", _water_fraction),
    "corrected_tb": ("The corrected TB is that of the surface at the footprint's centre", _corrected_tb),
    "sea_ice_over_land": ("sea_ice_fraction is 0 or fill over land", _sea_ice_over_land),
    "sea_ice_fill": ("Fill in sea_ice_fraction means that there is no ice", _sea_ice_fill),
    "extent_arrays": ("Extent's beginning and ending are arrays when the data have gaps", _extent_arrays),
    "time_epoch": ("Time is in SI seconds since 2000-01-01T11:58:55.816Z", _time_epoch),
    "fill": ("Empty slots hold -9999, also in latitude, longitude and time", _fill),
    "flag_fill": ("The fill of the quality flags is 65534", _flag_fill),
    "outside_flag": ("Quality bit 13 marks the footprints outside the half-orbit", _outside_flag),
    "spacecraft": ("The spacecraft's position and velocity are Earth-fixed, and in metres", _spacecraft),
    "scan_angle": ("The scan angle is 0° ahead, and grows anticlockwise seen from above", _scan_angle),
    "scan_spacing": ("Footprints are about 1.5° apart, with gaps of a few degrees at most", _scan_spacing),
    "direction": ("orbitDirection is Ascending or Descending, as the spacecraft flies", _direction),
}
