"""Station readings in a table, as spreadsheets, loggers, USCRN and SCAN save them.

Nothing ambiguous is guessed, and every reading is either kept or counted with a reason.
"""

import csv
import math
import re
import unicodedata
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path

from foreshore.errors import InputError, describe
from foreshore.soil.stations.headers import Layout, Sensor, depth_unit, read_layout, stated_depth
from foreshore.soil.stations.places import coordinates, place_of
from foreshore.soil.stations.readings import ASSUMED, CHANGED, LEFT_OUT, Readings, Site
from foreshore.soil.stations.table import Table, decode, is_missing, number_in, read_table
from foreshore.soil.stations.times import ClockChangeError, has_own_zone, parse_time, shows_day_first
from foreshore.soil.stations.zones import AMERICAN, parse_zone, split_zone

_FILL_VALUE = re.compile(r"-9+(\.[09]+)?|-?[679]?999+(\.[09]+)?")  # such as −99.000, −6999 and 9999
_ZONE_IN_PREAMBLE = re.compile(
    r"(?:time[ _]?zone\b[ \t:=,;\"]*(?:is )?|\btimes? (?:are|is) (?:given )?(?:in )?)(?P<said>[^\n,;\"]+)"
    r"|\((?P<scan>[A-Z]{3,4})\) (?:SCAN|SNOTEL) Site"
    r"|\btime(?:stamp)?s?\b[^\n\d]*?\b(?P<loose>(?:UTC|GMT) ?[-+] ?[\d:.]+|local|LST)\b",
    re.IGNORECASE,
)
_ZONE_BY_NAME = re.compile(
    r"(?i:\b(?:\w+ (?:standard|daylight(?: savings?)?|summer)|eastern|central(?: european)?|mountain|pacific)"
    r" time\b)|(?i:\btime(?:stamp)?s?\b)(?: in)?[ \t:=,;\"(\[]+(?P<letters>[A-Z]{1,3}[SDE]T)\b"
)
_DEPTH_IN_PREAMBLE = re.compile(
    r"^[#\s\"]*(?:(?:sensor|probe|measurement|installation)[ _])?depth"
    r"(?:[ _(\[]*(?:in )?(?:[cm]?m|in(?:ch(?:es)?)?|ft)[)\]]?)?[ \t:=,;\"]+-?\.?\d.*",
    re.IGNORECASE | re.MULTILINE,
)
_SCAN_SITE = re.compile(r"^#\s*(?:SCAN|SNOTEL) (\w+): (.+?)(?:, [A-Z]{2})?[\s,;\"]*$", re.MULTILINE)
_SCAN_TITLE = re.compile(r"^# (.+ \(\d+\))[\s,;]*$", re.MULTILINE)


def add_table(readings: Readings, path: Path, raw: bytes) -> None:
    """Add a file's readings, or raise InputError with the line at fault."""
    try:
        if not (table := read_table(decode(raw), read_layout)):
            raise ValueError(
                "no line names the columns of both a time and soil moisture; "
                "head them like station, lat, lon, time and soil_moisture_5cm"
            )
        reader = _RowReader(readings, table, path.stem)
        for number, cells in table.rows:
            try:
                reader.add(cells)
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(path, describe(error)) from error


class _RowReader:
    """Turns the rows of one table into readings."""

    def __init__(self, readings: Readings, table: Table[Layout], file_name: str) -> None:
        self._readings, self._hints, self._note = readings, readings.hints, readings.tally.note
        self._layout = layout = table.meaning
        self._has_places = {"lat", "lon"} <= set(layout.plain)
        if not (self._has_places or self._hints.places):
            raise ValueError("no line names the columns lat and lon; add them, or list them with --places")
        self._is_uscrn = any(
            header.upper() in ("WBANNO", "UTC_TIME", "LST_TIME") for header in layout.headers
        )
        self._name = _named_above(table.preamble) or ("" if self._has_places else file_name)
        self._depth_above = _depth_above(table.preamble)
        said = _zone_above(table.preamble)
        self._zone = next((c.zone for c in reversed(layout.clocks) if c.zone), split_zone(said)[0] or said)
        self._zone_is_known = self._zone == "UTC" or bool(split_zone(f" {self._zone}")[0])
        rows = [self._padded(cells) for _, cells in table.rows]
        orders = (self._hints.day_first, layout.day_first, shows_day_first(map(self._time_text, rows)))
        self._day_first = next((order for order in orders if order is not None), None)
        self._sites: dict[tuple[str, float, float], Site] = {}
        self._last_at: dict[tuple[float, float], Site] = {}
        self._with_depths = {
            self._cell(cells, "station") for cells in rows if not is_missing(self._cell(cells, "depth"))
        }
        self._fractions = {
            sensor.column
            for sensor in layout.sensors
            if sensor.percent and not any(re.match(r"0*[1-9]", cells[sensor.column]) for cells in rows)
        }

    def add(self, cells: list[str]) -> None:
        """Keep or count each reading of a row."""
        cut_short = self._is_uscrn and len(cells) < len(self._layout.headers)
        cells = self._padded(cells)
        for sensor in self._layout.sensors:
            name = sensor.station or self._cell(cells, "station") or self._name
            if reason := "the line is cut short" if cut_short else self._add(cells, sensor, name):
                self._note(name or "unnamed", LEFT_OUT, reason)

    def _add(self, cells: list[str], sensor: Sensor, name: str) -> str | None:
        """Keep one reading, or say why it is left out."""
        depth, depth_guess = self._depth(cells, sensor)
        if reason := self._readings.too_deep(depth):
            return f"{reason} ({depth_guess})" if depth_guess else reason
        text = cells[sensor.column]
        percent = sensor.percent or text.endswith("%")
        text = text.removesuffix("%").strip()
        moisture = math.nan if _FILL_VALUE.fullmatch(text.replace(",", ".")) else number_in(text)
        moisture /= 100 if percent else 1
        flag = "" if sensor.flag is None else cells[sensor.flag]
        if moisture > 1 and not percent and not self._readings.objection(depth, 0, flag):
            raise ValueError(f"{moisture:g} is not m³/m³; if it is a percentage, put (%) in the header")
        if reason := self._readings.objection(depth, moisture, flag):
            return reason
        if math.isnan(depth) and self._cell(cells, "station") in self._with_depths:
            return "the depth is missing"
        if any(is_missing(cells[clock.column]) for clock in self._layout.clocks):
            return "the date or the time of day is missing"
        if (site := self._site(cells, name)) is None:
            return "the place is missing; see --places"
        when = self._time_text(cells)
        zone, action, remark = (UTC, "", "") if has_own_zone(when) else self._zone_of(cells, name)
        try:
            self._readings.add(site, depth, parse_time(when, self._day_first, zone), moisture)
        except ClockChangeError:
            return f"the time is skipped or repeated when the clocks of {zone} change"
        for applies, what, why in (
            (remark, action, remark),
            (percent, CHANGED, "converted from percent"),
            (
                sensor.column in self._fractions,
                ASSUMED,
                "percent, as the header says, though none reaches 1%",
            ),
            (sensor.guess, ASSUMED, sensor.guess),
            (name != site.name and name, CHANGED, f"the name {name} is taken as another spelling"),
        ):
            if applies:
                self._note(site.name, what, why)
        return None

    def _depth(self, cells: list[str], sensor: Sensor) -> tuple[float, str]:
        """Return a reading's depth in metres, or NaN, and what was assumed about its unit."""
        if "depth" not in self._layout.plain and math.isnan(sensor.depth):
            return self._depth_above
        if "depth" not in self._layout.plain or not (math.isnan(sensor.depth) or sensor.guess):
            return sensor.depth, sensor.guess
        text = self._cell(cells, "depth")
        if not math.isnan(depth := stated_depth(text)):
            return depth, ""
        if _FILL_VALUE.fullmatch(text) and len(text) > 2:
            return math.nan, ""
        unit = depth_unit(self._layout.headers[self._layout.plain["depth"]])
        depth = abs(number_in(re.sub(r"^[\d.,]+ ?- ?(?=[\d.])", "", text))) * unit
        return depth, "depths are metres, unless the header says cm" * (unit == 1 and depth >= 2)

    def _site(self, cells: list[str], name: str) -> Site | None:
        """Find a row's station. At one place, names that differ only in case or spaces are the same."""
        if (point := coordinates(self._layout.headers, self._layout.plain, cells)) is None:
            if (place := place_of(name, self._hints.places)) is None:
                return None
            point = place.lat, place.lon
        if not name:
            return self._last_at.setdefault(point, Site(f"{point[0]:g} {point[1]:g}", *point))
        spelling = "".join(unicodedata.normalize("NFKC", name).casefold().split())
        site = self._sites.setdefault((spelling, *point), Site(name, *point))
        self._last_at[point] = site
        return site

    def _zone_of(self, cells: list[str], name: str) -> tuple[tzinfo, str, str]:
        """Return the zone of a time that has no offset of its own, with an action and reason to count."""
        stated = self._zone if self._zone_is_known else self._cell(cells, "zone") or self._zone
        zone: tzinfo | None
        try:
            zone = parse_zone(stated)
        except ValueError:
            place = place_of(name, self._hints.places)
            zone = (place and place.zone) or self._hints.zone
            if self._layout.is_scan and stated.upper() in AMERICAN:
                zone = timezone(timedelta(hours=AMERICAN[stated.upper()]))
        if zone is not None:
            return zone, CHANGED, "" if zone == UTC else f"converted to UTC from {zone}"
        if stated:
            raise ValueError(
                f"its times are in {stated}, whose offset from UTC is unknown; "
                "give it like --time-zone UTC-06:00, or in the header"
            )
        if self._layout.is_scan:
            return UTC, ASSUMED, "taken as UTC, but SCAN exports local standard time: give --time-zone"
        return UTC, ASSUMED, "no time zone is given, so taken as UTC; see --time-zone"

    def _time_text(self, cells: list[str]) -> str:
        """Join a row's date and time of day."""
        *date, time = (re.sub(r"^(\d+)\.0$", r"\1", cells[clock.column]) for clock in self._layout.clocks)
        if not date or re.search(r"\d[T ]+\d\d?:", time):
            return time
        if time.isdecimal() and (self._is_uscrn or len(time) == 3):
            time = time.zfill(4)  # a spreadsheet drops the zeros of 0100
        day = re.sub(r"[T ]0?0:00(:00)?$", "", date[0])  # and may give a date a midnight
        return f"{day} {time}".strip()

    def _cell(self, cells: list[str], key: str) -> str:
        return cells[self._layout.plain[key]] if key in self._layout.plain else ""

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (len(self._layout.headers) - len(cells))


def _zone_above(preamble: str) -> str:
    """Find what the lines above the headers say of the time zone, or return ""."""
    if stated := _ZONE_IN_PREAMBLE.search(preamble):
        return (stated["said"] or stated["scan"] or stated["loose"]).strip(" .")
    named = _ZONE_BY_NAME.search(preamble)
    return (named["letters"] or named[0]) if named else ""


def _depth_above(preamble: str) -> tuple[float, str]:
    """Read a line such as "Sensor depth: 5 cm" as metres, or give NaN. Also say where the depth came from."""
    lines = [re.sub(r'[#"\s]+', " ", line).strip(" ,;") for line in _DEPTH_IN_PREAMBLE.findall(preamble)]
    depths = []
    for line in lines:
        if math.isnan(depth := stated_depth(line)):  # the unit stands apart, as in "Depth (cm): 5"
            depth = number_in(re.findall(r"\d+(?:[.,]\d+)?|\.\d+", line)[-1]) * depth_unit(line)
        depths.append(depth)
    if not depths:
        return math.nan, ""
    depth, line = max(zip(depths, lines, strict=True))
    return depth, f"from the line {line!r}"


def _named_above(preamble: str) -> str:
    """Find the station in the comments of a SCAN report that holds only one, or return ""."""
    names = [f"{name} ({number})" for number, name in _SCAN_SITE.findall(preamble)]
    names = names or _SCAN_TITLE.findall(preamble)
    return names[0] if len(names) == 1 else ""
