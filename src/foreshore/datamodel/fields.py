"""Every field of the product, declared once. The file, the stream and the docs follow from this."""

import enum
import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foreshore.arrays import Array
from foreshore.earth.time import to_unix

FILL, FLAG_FILL, BYTE_FILL = -9999.0, 65534, 254
LOOKS = ("fore", "aft")
STOKES = {
    "v": "vertical polarization",
    "h": "horizontal polarization",
    "3": "third Stokes parameter",
    "4": "fourth Stokes parameter",
}
POLARIZATIONS = ("v", "h")


class WaterReference(enum.IntEnum):
    """Where the water TB that was taken out of a land cell came from."""

    NONE = 0
    LOCAL = 1
    REGIONAL = 2
    GLOBAL = 3
    MODEL = 4


class CoastFlag(enum.IntFlag):
    """Why a corrected value is fill, in V or in H."""

    FRACTION = 1
    ICE = 2
    RANGE = 4
    SIGN = 8
    NO_REFERENCE = 16


class MaskFlag(enum.IntFlag):
    """How the water mask was found to be wrong at a cell."""

    GRANULE_OVERRULED_MASK = 1
    MEASUREMENTS_CONTRADICT_FRACTION = 2


class QualityFlag(enum.IntFlag):
    """The bits of NASA's L1B quality flags. NASA's own readers screen on the first alone."""

    DO_NOT_USE = 1 << 0
    OUT_OF_RANGE = 1 << 1
    RFI_DETECTED = 1 << 2
    RFI_NOT_CORRECTABLE = 1 << 3
    HIGH_NEDT = 1 << 4
    DIRECT_SUN = 1 << 5
    REFLECTED_SUN = 1 << 6
    REFLECTED_MOON = 1 << 7
    DIRECT_GALAXY = 1 << 8
    REFLECTED_GALAXY = 1 << 9
    ATMOSPHERE = 1 << 10
    FARADAY_ROTATION = 1 << 11
    NULL_VALUE = 1 << 12
    OUTSIDE_HALF_ORBIT = 1 << 13
    RFI_CHECK = 1 << 14
    NOT_RFI_CLEAN = 1 << 15


class SurfaceStatus(enum.IntEnum):
    """The surface at a point."""

    LAND = 0
    WATER = 1


@dataclass(frozen=True)
class Field:
    """The declaration of a stored field: its name, type, units, valid range and meaning.

    `codes` names the bits or the categories of a field that holds those.
    """

    name: str
    dtype: str
    units: str
    valid: tuple[float, float] | None
    meaning: str
    codes: type[enum.IntEnum] | type[enum.IntFlag] | None = None

    @property
    def fill(self) -> float | int | bytes:
        """The value that is stored where there is no data."""
        return {"<u1": BYTE_FILL, "<u2": FLAG_FILL, "|S24": b""}.get(self.dtype, FILL)  # type: ignore[return-value]

    def encode(self, values: Array) -> Array:
        """Convert values to the stored type, with fill for NaN."""
        if values.dtype.kind == "f":
            values = np.where(np.isfinite(values), values, self.fill)
        return np.ascontiguousarray(values, self.dtype)

    def code_attributes(self) -> dict[str, Any]:
        """Build CF's attributes for a field of flags or categories. Any other field has none."""
        if not self.codes:
            return {}
        kind = "flag_masks" if issubclass(self.codes, enum.IntFlag) else "flag_values"
        meanings = np.bytes_(" ".join(self.codes.__members__).lower())
        return {kind: np.array(list(self.codes), self.dtype), "flag_meanings": meanings}

    def of_look(self, look: str) -> "Field":
        """Declare this field for the "fore" or the "aft" look."""
        return replace(self, name=f"{self.name}_{look}", meaning=f"{self.meaning}, {look} look")


def per_polarization(
    stokes: str,
    name: str,
    dtype: str,
    units: str,
    valid: tuple[float, float],
    what: str,
    codes: type[enum.IntFlag] | None = None,
) -> list[Field]:
    """Declare one field for each of some Stokes parameters, whose letter takes the place of {} in `name`."""
    return [Field(name.format(p), dtype, units, valid, f"{what}, {STOKES[p]}", codes) for p in stokes]


_TB = (0, 350)  # K; real footprints reach 344

OF_CELL = (
    Field("cell_row", "<u2", "1", (0, 1999), "Row of the cell, from zero at the top"),
    Field("cell_column", "<u2", "1", (0, 3855), "Column of the cell, from zero at the left"),
    Field("cell_lat", "<f4", "degrees_north", (-90, 90), "Latitude of the cell centre"),
    Field("cell_lon", "<f4", "degrees_east", (-180, 180), "Longitude of the cell centre"),
    Field(
        "cell_grid_surface_status",
        "<u2",
        "1",
        (0, 1),
        "Surface at the cell centre: 0 land, 1 water",
        SurfaceStatus,
    ),
    Field("cell_mask_flag", "<u1", "1", (0, 3), "How the water mask was found to be wrong", MaskFlag),
    *per_polarization(
        "vh", "cell_tb_{}_land", "<f4", "K", _TB, "TB of the land in a 3 dB beam, on land cells"
    ),
    *per_polarization(
        "vh", "cell_tb_{}_water", "<f4", "K", _TB, "TB of the water in a 3 dB beam, on water cells"
    ),
    *per_polarization("vh", "cell_tb_{}_land_error", "<f4", "K", (0, 20), "Standard error of the land TB"),
    *per_polarization("vh", "cell_tb_{}_water_error", "<f4", "K", (0, 20), "Standard error of the water TB"),
    Field("cell_shore_offset", "<f4", "km", (-20, 20), "Advance of the water beyond the mapped shore"),
    Field("cell_shore_offset_error", "<f4", "km", (0, 20), "Standard error of the shore's offset"),
)
OF_LOOK = (
    *per_polarization("vh", "cell_tb_{}", "<f4", "K", _TB, "Surface brightness temperature"),
    *per_polarization("34", "cell_tb_{}", "<f4", "K", (-50, 50), "Surface brightness temperature"),
    *per_polarization("vh34", "cell_tb_error_{}", "<f4", "K", (0, 350), "Radiometer noise (NEDT)"),
    *per_polarization(
        "vh34",
        "cell_tb_qual_flag_{}",
        "<u2",
        "1",
        (0, 65535),
        "L1B quality flags of the footprints, ORed",
        QualityFlag,
    ),
    *per_polarization(
        "vh", "cell_tb_{}_surface_corrected", "<f4", "K", _TB, "TB of the cell's own surface type"
    ),
    *per_polarization(
        "vh", "cell_surface_water_fraction_mb_{}", "<f4", "1", (0, 1), "Gain-weighted water fraction"
    ),
    Field("cell_sea_ice_fraction", "<f4", "1", (0, 1), "Sea ice fraction"),
    Field(
        "cell_water_reference_source", "<u1", "1", (0, 4), "Origin of the water TB removed", WaterReference
    ),
    Field("cell_coast_flag", "<u1", "1", (0, 31), "Why a corrected TB is fill", CoastFlag),
    Field("cell_tb_time_seconds", "<f8", "s", (0, 4e9), "SI seconds since 2000-01-01T11:58:55.816Z"),
    Field("cell_boresight_incidence", "<f4", "degrees", (0, 90), "Incidence angle"),
    Field("cell_antenna_scan_angle", "<f4", "degrees", (0, 360), "Scan angle, anticlockwise from ahead"),
    Field("cell_solar_specular_theta", "<f4", "degrees", (0, 180), "Angle from boresight to the sun's glint"),
)
_TIME_UTC = Field("cell_tb_time_utc", "|S24", "UTC", None, "Time of the observation")
DIAGNOSTIC = (
    Field("bg_coefficients", "<f4", "1", (-1.001, 1.001), "Backus-Gilbert weight of each footprint"),
    Field("bg_rev", "<u2", "1", (0, 65533), "Row of each footprint in its granule, from zero"),
    Field("bg_scan", "<u2", "1", (0, 65533), "Column of each footprint in its granule, from zero"),
    Field("regularization_factor", "<f4", "1", (0, 1e12), "Regularization parameter; 0 if none was needed"),
    _TIME_UTC,
)
# The rest of NASA's layout, which `all_fields` adds. Those in CARRIED_FOR_NASA come from the L1B's own.
CARRIED_FOR_NASA = ("solar_specular_phi", "ice_shelf_fraction_v", "ice_shelf_fraction_h")
REST_OF_NASA = (
    _TIME_UTC,
    Field(
        "cell_lat_centroid", "<f4", "degrees_north", (-90, 90), "Latitude of the footprints' weighted mean"
    ),
    Field(
        "cell_lon_centroid", "<f4", "degrees_east", (-180, 180), "Longitude of the footprints' weighted mean"
    ),
    *per_polarization("vh34", "cell_number_measurements_{}", "<u2", "1", (1, 65533), "Footprints used"),
    Field(
        "cell_solar_specular_phi",
        "<f4",
        "degrees",
        (0, 360),
        "Azimuth of the sun's glint about the boresight",
    ),
    *per_polarization(
        "vh", "cell_ice_shelf_fraction_{}", "<f4", "1", (0, 1), "Gain-weighted ice shelf fraction"
    ),
)
WEATHER = (
    Field("pressure", "<f4", "hPa", (300, 1200), "Surface pressure from GEOS"),
    Field("temperature", "<f4", "K", (170, 350), "Air temperature from GEOS"),
    Field("water_vapor", "<f4", "g m-3", (0, 150), "Water vapor density from GEOS"),
)

_OF_EACH_LOOK = OF_LOOK + DIAGNOSTIC + REST_OF_NASA + WEATHER
FIELDS = {
    field.name: field for field in (*OF_CELL, *(f.of_look(look) for f in _OF_EACH_LOOK for look in LOOKS))
}

_FOOTPRINT_LOOK = re.compile(
    r"cell_(tb_[vh].*|tb_qual_flag_[vh]|.*_fraction.*|water_.*|coast_flag|tb_time_.*)"
)
OF_FOOTPRINT = (
    Field("tb_lat", "<f4", "degrees_north", (-90, 90), "Latitude of the footprint centre"),
    Field("tb_lon", "<f4", "degrees_east", (-180, 180), "Longitude of the footprint centre"),
    Field(
        "footprint_surface_status",
        "<u2",
        "1",
        (0, 1),
        "Surface at the footprint centre: 0 land, 1 water",
        SurfaceStatus,
    ),
    *(replace(field, name=match[1]) for field in OF_LOOK if (match := _FOOTPRINT_LOOK.fullmatch(field.name))),
)

# The units of other L1B fields, by the first pattern that their name holds.
_UNITS = {
    "_flag|_status|fraction|coefficient|_loss": "1",
    "angle|azimuth|incidence|_phi|_theta|_lat|_lon|declination|ascension|direction": "degrees",
    "speed": "m s-1",
    "": "K",
}


@functools.cache
def declared(name: str) -> Field:
    """Look up a product field by name: one of FIELDS, or another L1B field carried to the cells."""
    if name in FIELDS:
        return FIELDS[name]
    source, _, look = name.removeprefix("cell_").rpartition("_")
    units = next(units for pattern, units in _UNITS.items() if re.search(pattern, source))
    dtype, valid = ("<u2", (0, 65535)) if "_flag" in source else ("<f4", (-9000, 9000))
    return Field(f"cell_{source}", dtype, units, valid, f"The L1B field {source}").of_look(look)


def wraps_around(l1b_name: str) -> float | None:
    """For an angle that goes all the way round, give the start of its range in degrees. Otherwise None."""
    if re.search("_lon$|rotation_angle", l1b_name):
        return -180.0
    return 0.0 if re.search("azimuth|_phi$|ascension|wind_direction", l1b_name) else None


def observation_span(fields: Mapping[str, Array]) -> tuple[float | None, float | None]:
    """Find the Unix times of the first and last observation among some cells."""
    times = np.concatenate([fields[f"cell_tb_time_seconds_{look}"] for look in LOOKS])
    times = times[times != FILL]
    return (to_unix(times.min()), to_unix(times.max())) if len(times) else (None, None)
