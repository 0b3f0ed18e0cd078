"""Cell size and fit quality, from the resampled pattern drawn on a small raster around the patch."""

import math

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel
from foreshore.ocean.matching import XX, XY, YY, X, Y, gaussian

SIDE = 20  # pixels
_REACH = 65.0  # km: beyond three of its longer sigmas a beam adds nothing that matters here
NEGLIGIBLE = 1e-4  # a weight that the measures pass over


@inlined
def _draw(ellipses: Floats, i: int, axis: Floats, first: int, last: int, raster: Floats) -> None:
    x, y, xx, xy, yy = ellipses[X, i], ellipses[Y, i], ellipses[XX, i], ellipses[XY, i], ellipses[YY, i]
    eastings, northings, out = axis[0, first:last], axis[1, first:last], raster[first:last]
    for k in range(len(out)):
        out[k] = gaussian(eastings[k] - x, northings[k] - y, xx, xy, yy)


@kernel
def draw_patterns(ellipses: Floats, weights: Floats, pixels: Floats, rasters: Floats) -> None:
    """`weights` is (observations, targets), and `pixels` (2, SIDE²) in km. The last raster is scratch."""
    rasters[: weights.shape[1]] = 0.0
    south, step = pixels[1, 0], pixels[0, 1] - pixels[0, 0]
    for i in range(len(weights)):
        first = SIDE * min(max(math.ceil((ellipses[Y, i] - _REACH - south) / step), 0), SIDE)
        last = SIDE * min(max(math.ceil((ellipses[Y, i] + _REACH - south) / step), 0), SIDE)
        beam, drawn = rasters[-1, first:last], False
        for t in range(weights.shape[1]):
            weight, out = weights[i, t], rasters[t, first:last]
            if abs(weight) > NEGLIGIBLE:
                if not drawn:
                    _draw(ellipses, i, pixels, first, last, rasters[-1])
                    drawn = True
                for k in range(len(out)):
                    out[k] += weight * beam[k]


@kernel
def fit_quality(ellipses: Floats, target: int, pixels: Floats, pattern: Floats, scratch: Floats) -> float:
    """∫|pattern − target| / ∫target"""
    _draw(ellipses, target, pixels, 0, SIDE**2, scratch)
    misfit = total = 0.0
    for k in range(SIDE**2):
        misfit, total = misfit + abs(pattern[k] - scratch[k]), total + scratch[k]
    return misfit / total


@kernel
def cell_size(pattern: Floats, peak: float, step: float) -> float:
    """√(4A/π), where A is the area above half the peak. A pixel on that contour counts in part."""
    pixels = 0.0
    for k in range(SIDE + 1, SIDE**2 - SIDE - 1):
        if pattern[k] > 0.1 * peak:
            slope = math.hypot(pattern[k + 1] - pattern[k - 1], pattern[k + SIDE] - pattern[k - SIDE]) / 2
            pixels += min(max(0.5 + (pattern[k] - peak / 2) / (slope + 1e-30), 0.0), 1.0)
    return step * math.sqrt(4 * pixels / math.pi)
