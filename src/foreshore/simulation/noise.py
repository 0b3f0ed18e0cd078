"""Random fields on the globe that vary at all scales, and depend on nothing but a seed and a place."""

import math

import numpy as np

from foreshore.arrays import Floats
from foreshore.jit import inlined, kernel

_SIDE = 64  # the lattice repeats after this many nodes each way
_LATTICE_STD = 0.64  # what smooth interpolation leaves of the nodes' unit variance


def fractal(
    points: Floats, seed: tuple[int, int], largest: float, smallest: float, hurst: float = 0.4
) -> Floats:
    """A field of unit variance at (n, 3) points, with features from `largest` to `smallest` km across.

    Their amplitude goes as size to the power `hurst`.
    """
    random = np.random.default_rng(seed)
    lattice = random.standard_normal((_SIDE,) * 3, np.float32)
    sizes = largest / 2.0 ** np.arange(max(math.floor(math.log2(largest / smallest)), 0) + 1)
    amplitudes = sizes**hurst / np.linalg.norm(sizes**hurst) / _LATTICE_STD
    field = np.zeros(len(points))
    for size, amplitude in zip(sizes, amplitudes, strict=True):
        rotation = np.linalg.qr(random.standard_normal((3, 3)))[0]  # hides the lattice's axes
        _add_octave(
            np.ascontiguousarray(points), np.ascontiguousarray(rotation / size), lattice, amplitude, field
        )
    return field


@inlined
def _node_and_weight(points: Floats, i: int, axis: Floats) -> tuple[int, float]:
    """Return the lattice node below point `i` along an axis, and the next node's weight, 3t² − 2t³."""
    coordinate = points[i, 0] * axis[0] + points[i, 1] * axis[1] + points[i, 2] * axis[2]
    node = math.floor(coordinate)
    t = coordinate - node
    return node, t * t * (3 - 2 * t)


@kernel
def _add_octave(points: Floats, axes: Floats, lattice: Floats, amplitude: float, field: Floats) -> None:
    """Add features of one size to `field`, by smooth interpolation in a lattice of random values.

        field += amplitude · Σ wx·wy·wz·lattice[node]  over the 8 nodes around each point

    `axes` turns a point in km into lattice coordinates.
    """
    wrap = _SIDE - 1
    for i in range(len(points)):
        x, wx = _node_and_weight(points, i, axes[0])
        y, wy = _node_and_weight(points, i, axes[1])
        z, wz = _node_and_weight(points, i, axes[2])
        for dx in range(2):
            for dy in range(2):
                line = lattice[(x + dx) & wrap, (y + dy) & wrap]
                weight = (wx if dx else 1 - wx) * (wy if dy else 1 - wy)
                field[i] += amplitude * weight * ((1 - wz) * line[z & wrap] + wz * line[(z + 1) & wrap])
