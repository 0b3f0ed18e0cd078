"""The `.stm` files of the International Soil Moisture Network, in both of the formats that it offers.

"Header + values" gives the station on the first line, and "CEOP" on every line. Times are UTC. The ismn
package is not used, since it turns names such as 007 into numbers, and drops damaged files in silence.
"""

import re
from datetime import UTC, datetime
from pathlib import Path

from foreshore.errors import InputError
from foreshore.soil.stations.readings import LEFT_OUT, Readings, Site
from foreshore.soil.stations.table import decode

_DECIMAL = r"-?\d+\.\d+"
_FILE_NAME = re.compile(
    rf"(?P<start>.+?)_(?P<variable>[A-Za-z-]+)_(?P<top>{_DECIMAL})_(?P<bottom>{_DECIMAL})_"
)
_MOMENT = r"(\d{4})/(\d\d)/(\d\d) +(\d\d):(\d\d)"
_STATION = (
    rf"\S+\s+(?P<network>\S+)\s+(?P<name>\S.*?)\s+(?P<lat>{_DECIMAL})\s+(?P<lon>{_DECIMAL})\s+\S+"
    rf"\s+(?P<top>{_DECIMAL})\s+(?P<bottom>{_DECIMAL})"
)
_VALUE = r"\s+(?P<value>-?\d*\.?\d+(?:e[-+]?\d+)?|nan)\s+(?P<flag>[A-Z]\S*)"
_HEADER = re.compile(_STATION)
_RECORD = re.compile(_MOMENT + _VALUE, re.IGNORECASE)
_CEOP_RECORD = re.compile(rf"{_MOMENT}\s+\S+\s+\S+\s+{_STATION}{_VALUE}", re.IGNORECASE)


def holds_moisture(name: str) -> bool:
    """Tell from its name whether a file is one of ISMN's, and not of another variable."""
    named = _FILE_NAME.match(name)
    return name.lower().endswith(".stm") and (
        not named or named["variable"].lower() in ("sm", "soil-moisture")
    )


def add_stm(readings: Readings, path: Path, raw: bytes) -> None:
    """Add one sensor's readings under the name network/station, or raise InputError."""
    if not (named := _FILE_NAME.match(path.name)):
        raise InputError(path, "its name does not give its variable, as ISMN's names do")
    try:
        lines = [line.strip() for line in decode(raw).split("\n") if line.strip()]
    except ValueError as error:
        raise InputError(path, str(error)) from error
    if not lines:
        raise InputError(path, "it is empty")
    is_ceop = bool(re.match(_MOMENT, lines[0]))
    if not (header := _CEOP_RECORD.match(lines[0]) if is_ceop else _HEADER.match(lines.pop(0))):
        raise InputError(path, "its first line is cut off, or does not give a station as ISMN's files do")
    if not lines:
        raise InputError(path, "it is cut off after its header")
    site = Site(f"{header['network']}/{header['name']}", float(header["lat"]), float(header["lon"]))
    if not (abs(site.lat) <= 90 and abs(site.lon) <= 360):
        raise InputError(path, f"{site.lat:g}, {site.lon:g} is not a place in degrees")
    top, bottom = float(named["top"]), float(named["bottom"])
    if reason := "the sensor is not in the ground" if top < 0 else readings.too_deep(max(top, bottom)):
        readings.tally.note(site.name, LEFT_OUT, reason, len(lines))
        return
    for line in lines:
        try:
            if not (record := (_CEOP_RECORD if is_ceop else _RECORD).match(line)):
                raise ValueError(line)
            year, month, day, hour, minute = map(int, record.groups()[:5])
            time = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
        except ValueError:
            readings.tally.note(site.name, LEFT_OUT, f"a line of {path.name} is cut off or damaged")
            continue
        if reason := readings.objection(bottom, moisture := float(record["value"]), record["flag"]):
            readings.tally.note(site.name, LEFT_OUT, reason)
        else:
            readings.add(site, max(top, bottom), time, moisture)
