"""A half-orbit's soil moisture, from its tiles on the global grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foreshore.arrays import Array, Bools, Floats
from foreshore.datamodel.fields import FILL, FLAG_FILL, LOOKS, POLARIZATIONS
from foreshore.datamodel.tile import Tile
from foreshore.earth.mask import Mask
from foreshore.earth.mask_file import LAND
from foreshore.earth.time import to_iso_bytes
from foreshore.errors import ForeshoreError
from foreshore.formats.geos import GeosFolder, Weather
from foreshore.formats.soil_layout import OPTIONS, SOIL_FIELDS, AncillaryFlag, RetrievalFlag, SurfaceFlag
from foreshore.soil.ancillary import Ancillary
from foreshore.soil.retrieval import SoilMoisture, retrieve_soil_moisture

_LAYERS = ("soil_temperature_1", "soil_temperature_2")
_TOP_LAYER = {"D": 0.246, "A": 1.0}  # its weight in the effective temperature, at 6 am and at 6 pm
_CORRELATION = 0.6  # between the errors of land TB in V and H, which share all but their noise
# The levels beyond which NASA flags a condition, and does not attempt a retrieval.
_LEVELS = {
    SurfaceFlag.WATER: (0.05, 0.5),
    SurfaceFlag.NEAR_COAST: (0.02, 1),
    SurfaceFlag.URBAN: (0.25, 1),
    SurfaceFlag.SNOW: (0.05, 0.5),
    SurfaceFlag.ICE: (0.05, 0.5),
    SurfaceFlag.FROZEN: (0.05, 0.5),
    SurfaceFlag.DENSE_VEGETATION: (5, 30),
}

Columns = dict[str, Array]  # under their L2 names, with NaN for fill


class NoTemperatureError(ForeshoreError):
    """GEOS-FP has no soil temperature for a half-orbit, so nothing can be retrieved."""


def land_cells(tile: Tile) -> Columns:
    """Take what a retrieval needs from a tile's land cells, with the two looks averaged."""
    land = tile.fields["cell_grid_surface_status"] == 0

    def numbers(name: str) -> Floats:
        values = tile.fields[f"cell_{name}"][land]
        return np.where(values == FILL, np.nan, values)

    def mean(name: str) -> Floats:
        fore, aft = (numbers(f"{name}_{look}") for look in LOOKS)
        middle: Floats = (np.fmin(fore, aft) + np.fmax(fore, aft)) / 2
        return middle

    places = {"EASE_row_index": "row", "EASE_column_index": "column", "latitude": "lat", "longitude": "lon"}
    cells = {name: tile.fields[f"cell_{source}"][land] for name, source in places.items()}
    cells |= {name: mean(name) for name in ("tb_time_seconds", "boresight_incidence")}
    for p in POLARIZATIONS:
        flags = np.array([tile.fields[f"cell_tb_qual_flag_{p}_{look}"][land] for look in LOOKS])
        cells[f"tb_qual_flag_{p}"] = np.bitwise_or.reduce(flags * (flags != FLAG_FILL))
        cells[f"tb_{p}_corrected"] = numbers(f"tb_{p}_land")
        cells[f"tb_{p}_error"] = numbers(f"tb_{p}_land_error")
        cells[f"tb_{p}_uncorrected"] = mean(f"tb_{p}")
        cells[f"surface_water_fraction_mb_{p}"] = mean(f"surface_water_fraction_mb_{p}")
    return cells


@dataclass(frozen=True)
class Retriever:
    """Retrieves half-orbits, with one source of weather, one of soil parameters and one mask."""

    geos: GeosFolder
    ancillary: Ancillary
    mask: Mask

    def retrieve(self, tiles: Sequence[Columns], direction: str) -> tuple[Columns, Weather]:
        """Retrieve soil moisture for the `land_cells` of a half-orbit's tiles. `direction` is "A" or "D".

        Returns every field of the L2 file, and the weather that was used. Raises NoTemperatureError.
        """
        cells = {name: np.concatenate([tile[name] for tile in tiles]) for name in tiles[0]}
        row, column, time = cells["EASE_row_index"], cells["EASE_column_index"], cells["tb_time_seconds"]
        span = (time.min(), time.max()) if len(time) else (0.0, 0.0)
        weather = self.geos.weather(
            (*_LAYERS, "snow") if len(time) else (), span[0], span[1], day_before=True
        )
        if len(time) and not set(_LAYERS) <= set(weather.series):
            raise NoTemperatureError(
                f"there is no soil temperature, for its day or the one before: {min(weather.problems)}"
            )
        top, below, snow = (
            weather.at(name, cells["latitude"], cells["longitude"], time) for name in (*_LAYERS, "snow")
        )
        temperature = 1.007 * (_TOP_LAYER[direction] * top + (1 - _TOP_LAYER[direction]) * below)

        cells |= self.ancillary.at(row, column, span[0])
        cells["ancillary_flag"] |= np.uint16(weather.day_old * AncillaryFlag.DAY_OLD_TEMPERATURE)
        cells["ancillary_flag"] |= np.isnan(temperature) * np.uint16(AncillaryFlag.NO_TEMPERATURE)
        cells |= {
            "surface_temperature": temperature,
            "tb_time_utc": to_iso_bytes(time),
            "grid_surface_status": 0 * row,
        }
        cells["static_water_body_fraction"] = _water_in_cells(self.mask, cells)
        cells["surface_flag"], stopped = _surface_flag(cells, snow, frozen=top < 273.15)
        cells |= _retrievals(cells, stopped)
        return {name: cells[name] for name in SOIL_FIELDS if name in cells}, weather


def retrieve_with(cells: Mapping[str, Array], algorithm: str, opacity: Floats, **tb: Any) -> SoilMoisture:
    """Call `retrieve_soil_moisture` with the soil and vegetation parameters that the cells carry."""
    own = "_option3" if algorithm == "dca" else ""
    names = {"temperature": "surface_temperature", "clay": "clay_fraction", "bulk_density": "bulk_density"}
    names |= {"albedo": f"albedo{own}", "roughness": f"roughness_coefficient{own}"}
    incidence = np.nan_to_num(cells["boresight_incidence"], nan=40)
    parameters: dict[str, Any] = {key: cells[name] for key, name in names.items()}
    return retrieve_soil_moisture(algorithm, opacity=opacity, incidence=incidence, **parameters, **tb)


def _water_in_cells(mask: Mask, cells: Columns) -> Floats:
    """Return the mask's share of water in each land cell, or the beam's where the granule has no such lake.

    That is so where the product made land of a centre that the mask has as water, and beside such cells,
    where the mask's water would fill more of the beam than the granule allows.
    """
    row, column = cells["EASE_row_index"], cells["EASE_column_index"]
    mapped, in_beam = mask.water_in_cells(row, column), cells["surface_water_fraction_mb_h"]
    gone = (mask.at_centres(row, column) != LAND) | ((mapped > 0.5) & (in_beam < 0.01))
    return np.where(gone, np.fmin(mapped, in_beam), mapped)


def _surface_flag(cells: Columns, snow: Floats, frozen: Bools) -> tuple[Array, Bools]:
    """Return NASA's surface flag for each cell, and whether its conditions rule a retrieval out."""
    water, shore = cells["static_water_body_fraction"], cells["surface_water_fraction_mb_h"]
    amounts = (water, shore, cells["urban"], snow, cells["ice"], frozen, cells["vegetation_water_content"])
    flag, stopped = np.zeros(len(snow), np.uint16), np.zeros(len(snow), bool)
    for (bit, (flags, stops)), amount in zip(_LEVELS.items(), amounts, strict=True):
        flag |= (amount > flags) * np.uint16(bit)
        stopped |= amount > stops
    return flag, stopped


def _retrievals(cells: Columns, stopped: Bools) -> Columns:
    """Run all three algorithms on the corrected TB, and the DCA on the uncorrected TB for comparison."""
    opacity = np.where(stopped, np.nan, cells["opacity"])
    fields = Columns()
    doubtful = (cells["surface_flag"] > 0) * np.uint16(RetrievalFlag.NOT_RECOMMENDED)
    tb = {
        f"tb_{p}{part}": cells[f"tb_{p}{part or '_corrected'}"]
        for p in POLARIZATIONS
        for part in ("", "_error")
    }
    for algorithm, (suffix, _) in OPTIONS.items():
        result = retrieve_with(cells, algorithm, opacity, error_correlation=_CORRELATION, **tb)
        for end in (suffix, "") if algorithm == "dca" else (suffix,):
            fields[f"soil_moisture{end}"] = result.soil_moisture
            fields[f"vegetation_opacity{end}"] = result.opacity
            fields[f"retrieval_qual_flag{end}"] = result.flag | doubtful
        if algorithm == "dca":
            fields["soil_moisture_error"] = np.minimum(result.error, 1)
    uncorrected = {f"tb_{p}": cells[f"tb_{p}_uncorrected"] for p in POLARIZATIONS}
    return fields | {
        "soil_moisture_uncorrected": retrieve_with(cells, "dca", opacity, **uncorrected).soil_moisture
    }
