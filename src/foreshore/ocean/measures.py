"""Cell size and fit quality, from the resampled pattern drawn on a small raster around the patch."""

import math

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel
from foreshore.ocean.matching import XX, XY, YY, X, Y, covariances, gaussian, offsets
from foreshore.vectors import VECTOR, Vector, greater, load, spread, store, total

SIDE = 20  # pixels; its square is a multiple of VECTOR
_REACH = 65.0  # km: beyond three of its longer sigmas a beam adds nothing that matters here


@inlined
def _drawn(ellipses: Floats, i: int, pixels: Floats, k: int) -> Vector:
    """Evaluate ellipse i at the VECTOR pixels that start at k."""
    dx, dy = load(pixels, (0, k)) - ellipses[X, i], load(pixels, (1, k)) - ellipses[Y, i]
    return gaussian(dx, dy, spread(ellipses[XX, i]), spread(ellipses[XY, i]), spread(ellipses[YY, i]))


@kernel
def draw_patterns(ellipses: Floats, count: int, weights: Floats, pixels: Floats, rasters: Floats) -> None:
    """Draw each target's resampled pattern in its row of `rasters`.

        pattern(x) = Σᵢ weightᵢ · beamᵢ(x)

    `weights` is (targets, observations), and `pixels` is (2, SIDE²): km east and north.
    """
    rasters[: len(weights)] = 0.0
    south = pixels[1, 0]
    step = pixels[0, 1] - pixels[0, 0]
    for i in range(count):
        first = SIDE * max(math.ceil((ellipses[Y, i] - _REACH - south) / step), 0)
        last = SIDE * min(math.ceil((ellipses[Y, i] + _REACH - south) / step), SIDE)
        for k in range(first - first % VECTOR, last, VECTOR):
            beam = _drawn(ellipses, i, pixels, k)
            for t in range(len(weights)):
                store(rasters, (t, k), load(rasters, (t, k)) + weights[t, i] * beam)


@kernel
def fit_quality(ellipses: Floats, target: int, pixels: Floats, pattern: Floats) -> float:
    """Measure how far a resampled pattern is from its target. 0 is a perfect fit.

    ∫|pattern − target| / ∫target
    """
    misfit = whole = spread(0.0)
    for k in range(0, SIDE**2, VECTOR):
        wanted = _drawn(ellipses, target, pixels, k)
        found = load(pattern, k)
        misfit += greater(found - wanted, wanted - found)
        whole += wanted
    return total(misfit) / total(whole)


@kernel
def peak_and_shift(ellipses: Floats, target: int, count: int, weights: Floats) -> tuple[float, float]:
    """Return the resampled pattern's value at the target's centre, and its centroid's distance in km.

        peak = Σᵢ weightᵢ · beamᵢ(centre),  shift = |Σᵢ weightᵢ · (positionᵢ − centre)|

    Weights beyond `count` must be 0.
    """
    peak = east = north = spread(0.0)
    for j in range(0, count, VECTOR):
        dx, dy = offsets(ellipses, target, j)
        xx, xy, yy = covariances(ellipses, j)
        weight = load(weights, j)
        peak += weight * gaussian(dx, dy, xx, xy, yy)
        east += weight * dx
        north += weight * dy
    return total(peak), math.hypot(total(east), total(north))


@kernel
def cell_size(pattern: Floats, peak: float, step: float) -> float:
    """Return the diameter in km of a circle as large as the pattern's half-power area A.

        diameter = √(4A/π)

    `step` is a pixel's side in km. A pixel on the half-power contour counts in part.
    """
    pixels = 0.0
    for k in range(SIDE + 1, SIDE**2 - SIDE - 1):
        if pattern[k] > 0.1 * peak:
            slope = math.hypot(pattern[k + 1] - pattern[k - 1], pattern[k + SIDE] - pattern[k - SIDE]) / 2
            pixels += min(max(0.5 + (pattern[k] - peak / 2) / (slope + 1e-30), 0.0), 1.0)
    return step * math.sqrt(4 * pixels / math.pi)
