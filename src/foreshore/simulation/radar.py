"""A patch of land as SMAP's radar and radiometer would have seen it, overpass after overpass."""

from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.earth.ellipsoid import to_cartesian
from foreshore.earth.grids import GLOBAL
from foreshore.emission.dielectric import fresnel, mironov
from foreshore.emission.land import land_brightness
from foreshore.simulation.scene import Scene

_SPECKLE = 0.17  # the radar's relative error in a 3 km cell: 0.7 dB
_NOISE = 1.3  # K in a 36 km cell


class Sighting(NamedTuple):
    """One overpass of a patch: its true state and what was measured, as rasters on the 3 km grid."""

    row: Ints
    column: Ints
    moisture: Floats
    opacity: Floats
    temperature: Floats
    tb_v: Floats  # with one draw of the radiometer's noise in each 36 km cell
    power: Floats  # (3, rows, columns): vv, hh and xpol


def sight(
    seed: int, overpass: int, corner: tuple[int, int] = (74, 215), side: int = 12, vegetation: float = 0.1
) -> Sighting:
    """Simulate one overpass of a square patch, `side` 36 km cells each way.

    `corner` is its top left 36 km row and column, by default in Kansas. `vegetation` is the typical slant
    opacity. Only the moisture changes between overpasses.

    Backscatter follows the water-cloud model (Attema and Ulaby 1978), with a roughness that varies.
    """
    row, column = np.meshgrid(*(12 * start + np.arange(12 * side) for start in corner), indexing="ij")
    points = to_cartesian(*GLOBAL.refined(3).centres(row.ravel(), column.ravel()))
    fixed_scene = Scene(seed, vegetation=vegetation, finest=4)
    moisture = Scene(1000 * (seed + 1) + overpass, variability=1.5, finest=4, hurst=0.15).moisture(points)
    opacity = fixed_scene.opacity(points)
    temperature = fixed_scene.temperature(points)
    random = np.random.default_rng([seed, overpass])
    two_way_transmissivity = np.exp(-2 * opacity)
    soil = (
        0.25
        * fresnel(mironov(moisture, 0.2))[0]
        * Scene(seed + 1, variability=0.3, vegetation=1, finest=4).opacity(points)
    )
    canopy = 0.05 * (1 - two_way_transmissivity)
    power = np.array(
        [
            canopy + two_way_transmissivity * soil,
            canopy + 0.6 * two_way_transmissivity * soil,
            canopy / 3 + 0.02 * two_way_transmissivity * soil,
        ]
    )
    power *= 1 + _SPECKLE * random.standard_normal(power.shape)
    noise = np.kron(random.normal(0, _NOISE, (side, side)), np.ones((12, 12))).ravel()
    tb = land_brightness(temperature, moisture, opacity)[0] + noise
    return Sighting._make(
        [
            row,
            column,
            *(x.reshape(*x.shape[:-1], *row.shape) for x in (moisture, opacity, temperature, tb, power)),
        ]
    )
