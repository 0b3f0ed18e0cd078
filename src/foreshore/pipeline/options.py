"""The choices that shape a product. config/foreshore.toml explains each."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from foreshore.arrays import Floats
from foreshore.datamodel.fields import CARRIED_FOR_NASA, FIELDS, STOKES
from foreshore.earth.grids import GRIDS
from foreshore.earth.region import Region, parse_region
from foreshore.formats.geos import PATTERNS, check_layout
from foreshore.formats.l1b.reader import INPUTS
from foreshore.instrument.pattern import BEAM_WIDTH, from_sum_and_difference

SIX, MAX_POINTS = 6, 64
_OMITTED_WHILE_UNSET = ("all_fields", "region")
AIR = ("pressure", "air_temperature", "humidity", "surface_temperature")  # GEOS quantities for the atmosphere
_MODEL_INPUTS = ("wind_east", "wind_north", "soil_moisture")  # and for the models of land and water


@dataclass(frozen=True)
class Options:
    """The settings that decide what a product holds, checked when they are made.

    Raises ValueError, naming the setting, if one cannot be used.
    """

    grids: tuple[str, ...] = tuple(GRIDS)
    diagnostics: bool = False
    points: int = SIX
    extra_fields: tuple[str, ...] = ()
    footprint_product: bool = False
    mask: Path | None = None
    water_fraction: Literal["granule", "integrate"] = "granule"
    beam_width: float = BEAM_WIDTH
    antenna_pattern: Path | None = None
    reference: Literal["observed", "model"] = "observed"
    apc_matrix: tuple[tuple[float, ...], ...] | None = None
    apc_basis: Literal["vh", "iq"] = "vh"
    geos: Path | None = None
    geos_patterns: tuple[str, ...] = PATTERNS
    geos_variables: Mapping[str, str] = field(default_factory=dict)
    all_fields: bool = False
    region: tuple[float, ...] | None = None  # south, north, west and east, in degrees

    def __post_init__(self) -> None:
        if not self.grids or set(self.grids) - set(GRIDS):
            raise ValueError(f"grids must be among {', '.join(GRIDS)}, not {list(self.grids)}")
        object.__setattr__(self, "grids", tuple(name for name in GRIDS if name in self.grids))
        if not isinstance(self.points, int | np.integer) or not 1 <= self.points <= MAX_POINTS:
            raise ValueError(f"points must be a whole number from 1 to {MAX_POINTS}, not {self.points!r}")
        object.__setattr__(self, "points", int(self.points))
        for name in self.extra_fields:
            _check_extra_field(name)
        if self.apc_matrix is not None:
            _check_matrix(self.apc_matrix)
        check_layout(self.geos_patterns, self.geos_variables)
        if self.region is not None:
            parse_region(self.region)
            object.__setattr__(self, "region", tuple(map(float, self.region)))

    @property
    def box(self) -> Region | None:
        """The region whose cells are made; None for all cells."""
        return parse_region(self.region) if self.region else None

    @property
    def matrix(self) -> Floats | None:
        """The antenna pattern correction as a 4 × 4 matrix on (V, H, T3, T4); None to use the granule's."""
        if self.apc_matrix is None:
            return None
        matrix = np.array(self.apc_matrix, np.float64)
        return from_sum_and_difference(matrix) if self.apc_basis == "iq" else matrix

    @property
    def weather_quantities(self) -> tuple[str, ...]:
        """The GEOS quantities that a product draws on."""
        return (*AIR, "sea_ice", *(_MODEL_INPUTS if self.reference == "model" else ()))

    @property
    def asked_inputs(self) -> tuple[str, ...]:
        """The L1B fields that these options call for by name, so that their absence is reported."""
        for_matrix = (
            ("toi_4", *(f"antenna_sidelobe_correction_{p}" for p in STOKES)) if self.apc_matrix else ()
        )
        usual = {field.name for field in INPUTS}
        return tuple(name for name in dict.fromkeys((*for_matrix, *self.extra_fields)) if name not in usual)

    @property
    def further_inputs(self) -> tuple[str, ...]:
        """The L1B fields that are read besides the usual ones."""
        wanted = dict.fromkeys((*self.asked_inputs, *(CARRIED_FOR_NASA if self.all_fields else ())))
        return tuple(name for name in wanted if all(name != field.name for field in INPUTS))

    def to_json(self) -> str:
        """Write the options as JSON, for the product's Metadata.

        Files appear by name alone, without the host's folders. `all_fields` and `region` are left out while
        they are unset, so that older reprocessing journals still match.
        """
        values = {
            name: value for name, value in asdict(self).items() if value or name not in _OMITTED_WHILE_UNSET
        }
        return json.dumps(values, default=lambda path: path.name)


def _check_extra_field(name: str) -> None:
    """Raise ValueError unless a name could be a numeric L1B field that the product does not have yet."""
    if not re.fullmatch(r"\w+", name, re.ASCII) or "_time" in name:
        raise ValueError(f"extra_fields: {name!r} is not a numeric field of the Brightness_Temperature group")
    if f"cell_{name}_fore" in FIELDS and name not in CARRIED_FOR_NASA:
        raise ValueError(f"extra_fields: the product already has cell_{name}_fore and _aft")


def _check_matrix(rows: tuple[tuple[float, ...], ...]) -> None:
    """Raise ValueError unless the rows make a plausible antenna pattern correction."""
    if [len(row) for row in rows] != [4] * 4:
        raise ValueError("apc_matrix must have four rows of four numbers")
    if not (abs(np.array(rows) - np.eye(4)) < 0.5).all():
        raise ValueError("apc_matrix must lie within 0.5 of the identity, as any antenna's correction does")
