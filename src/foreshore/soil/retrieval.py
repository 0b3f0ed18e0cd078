"""Soil moisture from brightness temperatures, by NASA's three algorithms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from foreshore.arrays import Floats, Ints
from foreshore.datamodel.fields import FILL
from foreshore.emission.dielectric import INCIDENCE, mironov_parts
from foreshore.formats.soil_layout import OPTIONS, RetrievalFlag
from foreshore.soil.inversion import DRIEST, Cells, Inverted, dual_channel, single_channel

_PARTICLE_DENSITY = 2.65  # g/cm³
_RANGES = {
    "tb_v": (1, 400),
    "tb_h": (1, 400),
    "temperature": (150, 400),
    "opacity": (-1e-6, 20),
    "albedo": (0, 0.99),
    "roughness": (0, 5),
    "clay": (0, 1),
    "bulk_density": (0.01, 2.55),
    "incidence": (0, 55),  # beyond Brewster's angle, V no longer falls steadily with moisture
}


@dataclass(frozen=True, eq=False)
class SoilMoisture:
    """Arrays of the inputs' shape. Where a retrieval was not attempted, the floats are NaN."""

    soil_moisture: Floats  # m³/m³
    opacity: Floats  # slant; the DCA's own, or the input for an SCA
    flag: Ints  # bit 0 not recommended, 1 not attempted, 2 failed: then the moisture is at a bound
    error: Floats  # the standard error that TB's gives; NaN if that was not given


def retrieve_soil_moisture(
    algorithm: str = "dca",
    *,
    tb_v: ArrayLike | None = None,
    tb_h: ArrayLike | None = None,
    temperature: ArrayLike,
    opacity: ArrayLike,
    albedo: ArrayLike,
    roughness: ArrayLike,
    clay: ArrayLike,
    bulk_density: ArrayLike,
    incidence: ArrayLike = INCIDENCE,
    tb_v_error: ArrayLike = np.nan,
    tb_h_error: ArrayLike = np.nan,
    error_correlation: float = 0.0,
) -> SoilMoisture:
    """Retrieve by "sca-v", "sca-h" or "dca", NASA's baseline. Arrays and numbers are broadcast together.

    TB and `temperature` are in K, `clay` is a fraction, `bulk_density` is in g/cm³ and `incidence` in
    degrees. `opacity` is along the slant path, and is the prior for "dca". An SCA needs only its own channel.
    Where an input is NaN, masked, −9999 or impossible, the retrieval is not attempted.
    `error_correlation` is that between the errors of V and H.
    """
    name = str(algorithm).lower()
    if name not in OPTIONS:
        raise ValueError(f"algorithm must be one of {', '.join(OPTIONS)}, not {algorithm!r}")
    tb = (tb_h if name == "sca-h" else tb_v, tb_v if name == "sca-v" else tb_h)
    given = (
        *tb,
        temperature,
        opacity,
        albedo,
        roughness,
        clay,
        bulk_density,
        incidence,
        tb_v_error,
        tb_h_error,
    )
    if any(value is None for value in tb):
        raise ValueError(f"{name} needs {'tb_v and tb_h' if name == 'dca' else 'tb_' + name[-1]}")
    *arrays, error_v, error_h = np.broadcast_arrays(
        *(np.ma.asarray(v, np.float64).filled(np.nan) for v in given)
    )
    inputs = dict(zip(_RANGES, arrays, strict=True))
    if (inputs["clay"] > 1.5).any():
        raise ValueError("clay is a fraction from 0 to 1; it is not a percentage")
    known = np.all([(inputs[k] >= low) & (inputs[k] <= high) for k, (low, high) in _RANGES.items()], axis=0)
    found, porosity = _invert(name, {key: values[known] for key, values in inputs.items()})

    def spread(values: Floats) -> Floats:
        whole = np.full(np.shape(known), np.nan)
        whole[known] = values
        return whole

    sigmas = np.stack([error_v[known], error_h[known]])
    v, h = np.where(found.gain == 0, 0, found.gain * np.where(sigmas == FILL, np.nan, sigmas))
    at_bound = (found.moisture <= DRIEST + 1e-9) | (found.moisture >= porosity - 1e-9)
    flag = np.full(np.shape(known), sum(RetrievalFlag), np.uint16)
    flag[known] = at_bound * int(RetrievalFlag.NOT_RECOMMENDED | RetrievalFlag.FAILED)
    error = np.sqrt(v * v + h * h + 2 * error_correlation * v * h)
    return SoilMoisture(spread(found.moisture), spread(found.opacity), flag, spread(error))


def _invert(algorithm: str, given: dict[str, Floats]) -> tuple[Inverted, Floats]:
    porosity = 1 - given["bulk_density"] / _PARTICLE_DENSITY
    cosine = np.cos(np.radians(given["incidence"]))
    surface = [given[name] for name in ("temperature", "opacity", "albedo", "roughness")]
    cells = Cells._make(
        [*mironov_parts(given["clay"]), porosity, cosine, *surface, np.stack([given["tb_v"], given["tb_h"]])]
    )
    found = Inverted(np.empty(len(porosity)), np.empty(len(porosity)), np.zeros((2, len(porosity))))
    if algorithm == "dca":
        dual_channel(cells, found)
    else:
        single_channel(cells, int(algorithm == "sca-h"), found)
    return found, porosity
