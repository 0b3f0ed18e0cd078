"""Scenes and faults that break the assumptions of the coastal estimators."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from foreshore.arrays import Floats
from foreshore.earth.ellipsoid import to_geodetic
from foreshore.earth.mask import Mask, load_mask
from foreshore.earth.mask_file import BLOCK, LAKE, LAND, MIXED
from foreshore.instrument.pattern import Pattern
from foreshore.simulation.scene import Scene
from foreshore.simulation.simulator import Misjudgements, Simulator


@dataclass(frozen=True)
class _RainFront(Scene):
    """A scene of soaked and dry bands 400 km wide, with no transition between them."""

    def moisture(self, points: Floats) -> Floats:
        soaked = (points[:, 0] + 0.7 * points[:, 1] + 0.5 * points[:, 2]) % 1050 < 525
        return np.where(soaked, 0.42, 0.5 * super().moisture(points))


@dataclass(frozen=True)
class _WetStrip(Scene):
    """A scene with marsh for about 8 km inland of every shore."""

    def moisture(self, points: Floats) -> Floats:
        lat, lon = to_geodetic(points)
        mask = load_mask()
        steps = 0.072 * np.exp(2j * np.pi * np.arange(8) / 8)
        around = [mask.surface(lat + s.real, lon + s.imag / np.cos(np.radians(lat))) != LAND for s in steps]
        return np.where(np.sum(around, axis=0) >= 2, 0.45, super().moisture(points))


def _outgrown_lakes() -> Mask:
    """The shipped mask, with every lake flooding its shore by two pixels, about 2 km."""
    block, pixels = load_mask().raster
    flooded = []
    kinds = np.minimum(block, MIXED).astype(np.uint8)
    for row in range(len(block)):
        columns = np.flatnonzero(block[row] >= MIXED)
        rows = np.clip(row + np.arange(-1, 2), 0, len(block) - 1)
        around = block[rows[None, :, None], (columns[:, None, None] + np.arange(-1, 2)) % block.shape[1]]
        lake = (pixels[around] == LAKE).swapaxes(2, 3).reshape(-1, 3 * BLOCK, 3 * BLOCK)
        shifts = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i * i + j * j <= 4]
        near = np.any(
            [lake[:, BLOCK + i : 2 * BLOCK + i, BLOCK + j : 2 * BLOCK + j] for i, j in shifts], axis=0
        )
        own = pixels[block[row, columns]]
        flooded.append(np.where(near & (own == LAND), np.uint8(LAKE), own))
    return Mask(kinds, np.concatenate(flooded))


SCENARIOS: dict[str, Callable[[int], Simulator]] = {
    "Nominal": lambda seed: Simulator(Scene(seed)),
    "Land 3 times rougher": lambda seed: Simulator(Scene(seed, variability=3)),
    "Land 3 times smoother": lambda seed: Simulator(Scene(seed, variability=1 / 3)),
    "Nothing finer than 64 km": lambda seed: Simulator(Scene(seed, finest=64, hurst=0.1)),
    "Equally rough at all scales": lambda seed: Simulator(Scene(seed, hurst=0)),
    "Sharp rain front": lambda seed: Simulator(_RainFront(seed)),
    "Wet coastal strip": lambda seed: Simulator(_WetStrip(seed)),
    "2 km pointing error": lambda seed: Simulator(Scene(seed), errors=Misjudgements((1.2, -1.6))),
    "Beam 12% wider": lambda seed: Simulator(
        Scene(seed), pattern=Pattern.model(2.7), errors=Misjudgements(pattern=Pattern.model())
    ),
    "Lakes 2 km larger": lambda seed: Simulator(
        Scene(seed), _outgrown_lakes(), errors=Misjudgements(mask=load_mask())
    ),
}
