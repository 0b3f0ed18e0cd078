"""What the headers of a station table say: which column is which, with its depth, units and time zone."""

import math
import re
from typing import NamedTuple

from foreshore.soil.stations.zones import plain_signs, split_zone

# What a column's header may be, once brackets, case and punctuation are gone.
_PLAIN = {
    "station": r"(station|site)(id|name|code|no|number)?|id|name|wban(no)?",
    "lat": r"lat(itude)?(dd|deg|degrees)?[ns]?",
    "lon": r"(lon(g|gitude)?|lng)(dd|deg|degrees)?[ew]?",
    "zone": r"(data)?(timezone|tz|(utc|gmt)offset)(hours|h)?",
    "depth": r"(sensor|soil|probe|measurement)?depth(to|bottom)?(in)?([cm]?m|inch(es)?|ft|\w*met(er|re)s?)?",
}
_MOISTURE = (
    r"(volumetric|vol)?(soil)?(volumetric)?(moisture|moist|watercontent)(content)?|sms?|swc|vsm|vwc|theta"
)
_TRIMMINGS = r"(percent|pct|at|depth|avg|mean|daily|hourly|startofdayvalues|meanofhourlyvalues)*"
_FLAG = r"(ismn|quality|qc)?flag|qc|quality"
_VOLUMETRIC = re.compile(r"c?m(\^|\*\*)?[3³][ /_.·*]*c?m(\^|\*\*)?[-⁻]?[3³]|v/v")
_NOT_VOLUMETRIC = re.compile(r"[(\[] *(k?g ?/ ?k?g|[khm]pa|cbar|mm|mv|% ?sat\w*) *[)\]]")
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "ft": 0.3048, '"': 0.0254}
_NUMBER = r"\d*[.,]?\d+"
_DEPTH = re.compile(rf'(?:{_NUMBER} ?(?:[cm]?m)? ?(?:-|to|_) ?)?({_NUMBER})[ _]?([cm]?m|ft|in|")(?![a-z])')
_SCAN_CODE = re.compile(rf"sms\.[a-z]-\d+:-?({_NUMBER})")  # SMS.I-1:-2 is the first sensor at two inches
_SCAN_STATION = re.compile(r"(.+ \(\w+\)) (Soil Moisture Percent.*)")  # in a report with a column per station
_SERIAL_NUMBER = re.compile(r"\b(s/n|sn|serial( number| no)?)\b[ .:#]*[\w-]+")
_REPLICATE = re.compile(r"(?<![a-z])([a-d]|(rep(licate)?|probe|sensor|port)[ _]?\d+)(?![a-z])")
_TIME_WORDS = {"date", "day", "time", "datetime", "timestamp", "stamp"}
_IDLE_WORDS = re.compile(r"[ymdhs]+|iso|t|and|of|in|am|pm|ts|obs|observation|measurement|reading|sample|end")
_UTC_WORDS = {"utc", "gmt", "z", "ut"}
_LOCAL_WORDS = re.compile(
    r"local|standard|daylight|solar|eastern|central|mountain|pacific|[a-z]{0,3}[sdelc]t"
)


class Sensor(NamedTuple):
    """A column of soil moisture."""

    column: int
    header: str
    depth: float  # m to its lower end; NaN if the header does not say
    percent: bool
    station: str  # "" unless the header names one
    flag: int | None = None  # the column of its quality flags
    guess: str = ""  # what was assumed about its depth


class Clock(NamedTuple):
    """A column of dates, times of day, or both."""

    column: int
    has_date: bool
    has_time: bool
    zone: str  # as the header has it; "" if it has none


class Layout(NamedTuple):
    """The meaning of a table's columns."""

    headers: list[str]
    plain: dict[str, int]  # the columns of the station, lat, lon, zone and depth, where there are any
    clocks: list[Clock]  # one, or a date and a time
    sensors: list[Sensor]

    @property
    def is_scan(self) -> bool:
        """Whether the headers are those of the NRCS's SCAN and SNOTEL networks."""
        return any(re.search(r"Soil Moisture Percent -\d|SMS\.", sensor.header) for sensor in self.sensors)

    @property
    def day_first(self) -> bool | None:
        """Whether days come before months, if a header such as "Date (dd/mm/yyyy)" says."""
        order = re.search(
            r"(?<![-/.y])(dd[-/.]mm|mm[-/.]dd)[-/.]yy", self.headers[self.clocks[0].column].lower()
        )
        return order[1].startswith("d") if order else None


def plain_columns(headers: list[str]) -> dict[str, int]:
    """Find the first column that holds each of the station, lat, lon, zone and depth."""
    found: dict[str, int] = {}
    for i, header in enumerate(headers):
        for key, pattern in _PLAIN.items():
            if re.fullmatch(pattern, _bare(header)):
                found.setdefault(key, i)
    return found


def read_layout(headers: list[str]) -> Layout | None:
    """Interpret a line as headers, or return None if it does not name both a time and soil moisture.

    Raises ValueError if it does, but leaves open which column to use.
    """
    clocks = [clock for i, header in enumerate(headers) if (clock := _clock(i, header))]
    sensors = [sensor for i, header in enumerate(headers) if (sensor := _sensor(i, header, _MOISTURE))]
    if not (clocks and sensors):
        return None
    for sensor in sensors:
        if _NOT_VOLUMETRIC.search(sensor.header.lower()):
            raise ValueError(f"{sensor.header!r} is in neither m³/m³ nor percent by volume")
    unplaced = [sensor for sensor in sensors if math.isnan(sensor.depth)]
    if unplaced and len(sensors) > len({sensor.station for sensor in sensors}):
        raise ValueError(
            f"there are several columns of soil moisture, and {unplaced[0].header!r} gives no depth; "
            "keep the shallowest, or name them like soil_moisture_5cm"
        )
    pattern = rf"(({_MOISTURE}){_TRIMMINGS})?({_FLAG})"
    flags = [flag for i, header in enumerate(headers) if (flag := _sensor(i, header, pattern))]
    sensors = [sensor._replace(flag=_flag_of(sensor, sensors, flags)) for sensor in sensors]
    return Layout(headers, plain_columns(headers), _best_clocks(clocks), sensors)


def _short_units(text: str) -> str:
    """Put text in lower case, with its units of length abbreviated."""
    text = re.sub(r"(?:(c)enti|(m)illi)?met(?:er|re)s?", r"\1\2m", plain_signs(text).lower())
    return re.sub("feet|foot", "ft", re.sub("inch(es)?", "in", text))


def stated_depth(text: str) -> float:
    """Read a depth that has its unit, such as "5 cm" or "0-2in", as metres to its lower end; else NaN."""
    match = _DEPTH.search(_short_units(text))
    return float(match[1].replace(",", ".")) * _METRES[match[2]] if match else math.nan


def depth_unit(header: str) -> float:
    """Give the metres in one unit of a depth column. Without a unit in the header, depths are metres."""
    words = re.findall(r"[a-z]+", _short_units(header).replace("depth", " "))
    return next((_METRES[word] for word in reversed(words) if word in _METRES), 1.0)  # as in "depth in cm"


def _bare(header: str) -> str:
    """Reduce a header to its letters outside brackets, in lower case."""
    return re.sub(r"\([^)]*\)?|\[[^\]]*\]?|[^a-z]", "", header.lower())


def _sensor(column: int, header: str, pattern: str) -> Sensor | None:
    """Interpret a header as `pattern` with a depth and units, or return None if it is something else."""
    named = _SCAN_STATION.fullmatch(header)
    text = _VOLUMETRIC.sub(" ", _short_units(named[2] if named else header))
    text = _SERIAL_NUMBER.sub(" ", _SCAN_CODE.sub(r"sms \1in", text))
    depth, guess = stated_depth(text), ""
    name = text if math.isnan(depth) else _REPLICATE.sub(" ", _DEPTH.sub(" ", text))
    if not re.fullmatch(f"({pattern}){_TRIMMINGS}", _bare(name)):
        return None
    if math.isnan(depth) and (numbers := re.findall(_NUMBER, text)):
        number = float(numbers[-1].replace(",", "."))
        if not number.is_integer() and number < 2:
            depth, guess = number, f"the number in {header!r} is taken as the depth in metres"
        elif number >= 5:  # a smaller one may only count the sensors
            depth = number / 100
            is_uscrn = header.startswith("SOIL_MOISTURE_")
            guess = "" if is_uscrn else f"the number in {header!r} is taken as the depth in cm"
    percent = bool(re.search("%|percent|pct", text))
    return Sensor(column, header, depth, percent, named[1] if named else "", guess=guess)


def _flag_of(sensor: Sensor, sensors: list[Sensor], flags: list[Sensor]) -> int | None:
    """Choose a sensor's column of flags: the next one for its depth, or else one for the whole row.

    Where the sensors at one depth have a column of flags each, they are paired in order.
    """
    peers, own = (
        [each.column for each in columns if (each.depth, each.station) == (sensor.depth, sensor.station)]
        for columns in (sensors, flags)
    )
    if own and len(own) == len(peers):
        return own[peers.index(sensor.column)]
    shared = [flag.column for flag in flags if math.isnan(flag.depth)]
    return min(own or shared, key=lambda column: (column < sensor.column, column), default=None)


def _clock(column: int, header: str) -> Clock | None:
    """Interpret a header as that of dates or times, or return None if it is something else."""
    zone, rest = split_zone(header)
    rest = re.sub("(date|time(?:stamp)?)", r" \1 ", rest.lower())
    outside = re.findall("[a-z]+", re.sub(r"[(\[].*", "", rest))
    words = [w for w in re.findall("[a-z]+", rest) if w not in _TIME_WORDS and not _IDLE_WORDS.fullmatch(w)]
    named = _TIME_WORDS.intersection(outside)
    strange = [w for w in outside if w in words and w not in _UTC_WORDS and not _LOCAL_WORDS.fullmatch(w)]
    if strange or not (named or outside in (["utc"], ["gmt"], ["lst"]) or (zone and not outside)):
        return None
    if not zone and (unsigned := re.search(r"(UTC|GMT)[ _]*\d[\d:]*", header.upper())):
        zone = unsigned[0]  # east or west is left open
    elif not zone and words:
        zone = "UTC" if set(words) <= _UTC_WORDS else " ".join(words).upper()
    has_time = not named or not named <= {"date", "day"}
    return Clock(column, bool(named & {"date", "day"}), has_time, zone)


def _best_clocks(clocks: list[Clock]) -> list[Clock]:
    """Choose the column of times, and that of dates if it is apart. A known zone is preferred."""

    def doubt(clock: Clock) -> int:
        return 0 if clock.zone == "UTC" or split_zone(f" {clock.zone}")[0] else 2 if clock.zone else 1

    time = min(clocks, key=lambda clock: (not clock.has_time, doubt(clock)))
    dates = [clock for clock in clocks if not clock.has_time]
    if time.has_date or not dates:
        return [time]
    date = min(dates, key=lambda clock: (clock.zone != time.zone, bool(clock.zone)))
    if date.zone and time.zone and date.zone != time.zone:
        raise ValueError(f"its dates are in {date.zone} and its times in {time.zone}")
    return [date, time]
