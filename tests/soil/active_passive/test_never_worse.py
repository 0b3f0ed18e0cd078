"""The sharpened TB is never worse than the 36 km TB, on scenes that share no code with the simulator."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from foreshore.soil.active_passive.blocks import Overpass, as_blocks
from foreshore.soil.active_passive.disaggregation import sharpen

SIDE = 6  # 36 km cells
ROW, COLUMN = np.divmod(np.arange((4 * SIDE) ** 2), 4 * SIDE)
# Amplitudes are in dB of backscatter. A dB of moisture is worth −4 K in V and −6 K in H.
USUAL = {
    "passing": 1.0,  # moisture that differs at each overpass
    "lasting": 0.0,  # moisture that stays
    "roughness": 0.0,  # stays, and the radiometer does not see it
    "grain": 0.0,  # of the roughness, in 3 km cells
    "vegetation": 1.0,  # stays, and shows in σxpol
    "growth": 0.0,  # vegetation that changes
    "wind": 0.0,  # changes all channels alike, in patches
    "speckle": 0.7,
    "shared": 0.0,  # speckle that the 3 km cells of a 9 km cell have in common
    "spikes": 0.0,  # the share of 3 km cells with 15 dB of interference
    "sensitivity": 1.0,  # of the radar to moisture
    "gaps": 0.0,  # the share of 9 km cells that the radar misses
    "overpasses": 12,
}
# What differs from the usual scene, and the greatest allowed ratio of the RMS error to the 36 km TB's.
SCENES = {
    "usual": ({}, 0.6),
    "no noise": ({"speckle": 0}, 0.55),
    "five overpasses": ({"overpasses": 5}, 0.8),
    "lasting moisture": ({"passing": 0, "lasting": 1}, 0.95),
    "fine roughness": ({"roughness": 6}, 0.8),
    "broad roughness": ({"roughness": 3, "grain": 3}, 0.7),
    "roughness over lasting moisture": ({"passing": 0, "lasting": 1, "roughness": 2, "grain": 1.5}, 1.01),
    "a forest": ({"sensitivity": 0.15}, 1.001),
    "a blind radar": ({"sensitivity": 0}, 1.005),
    "a radar with the wrong sign": ({"sensitivity": -1}, 1.001),
    "heavy speckle": ({"speckle": 3, "passing": 0.3}, 1),
    "shared speckle": ({"shared": 1.5, "passing": 0.5}, 1),
    "crops": ({"growth": 3, "passing": 0.5}, 1),
    "wind": ({"wind": 1.5, "passing": 0.5}, 1),
    "a gale": ({"wind": 2, "passing": 0.2}, 1.01),
    "interference": ({"spikes": 0.01}, 1),
    "gaps": ({"gaps": 0.3, "roughness": 2, "grain": 2}, 0.9),
    "even soil": ({"passing": 0.02, "roughness": 1.5, "grain": 1}, 1.01),
}


def by_9_km(raster):
    """Arrange a 3 km raster as (9 km cells, 9)."""
    return raster.reshape(4 * SIDE, 3, 4 * SIDE, 3).swapaxes(1, 2).reshape(-1, 9)


def observe(seed, scene):
    """Yield each overpass, and the true TB of its 9 km cells."""
    random = np.random.default_rng(seed)

    def field(grain):
        values = gaussian_filter(random.normal(size=(12 * SIDE, 12 * SIDE)), grain, mode="wrap")
        return by_9_km(values / values.std())

    lasting, roughness = scene["lasting"] * field(4), scene["roughness"] * field(scene["grain"])
    standing, growth = scene["vegetation"] * field(2), scene["growth"] * field(2)
    for phase in np.linspace(-1, 1, scene["overpasses"]):
        wet = 2 * np.sin(9 * phase) + lasting + scene["passing"] * field(3)
        plants = standing + phase * growth
        surface = scene["sensitivity"] * wet + roughness + scene["wind"] * field(3)
        level = np.array(
            [-12 + surface + plants / 2, -14 + 0.8 * surface + plants / 2, -22 + plants + 0.2 * surface]
        )
        level += random.normal(0, scene["speckle"], level.shape)
        level += random.normal(0, scene["shared"], (3, len(ROW), 1))
        level += 15 * (random.random(level.shape) < scene["spikes"])
        level[:, random.random(len(ROW)) < scene["gaps"]] = np.nan
        truth = np.array([260 - 4 * wet.mean(axis=1), 230 - 6 * wet.mean(axis=1)])
        noise = random.normal(0, 1.3, (2, SIDE, SIDE))[:, ROW // 4, COLUMN // 4]
        yield Overpass(ROW, COLUMN, truth + noise, 10 ** (level / 10)), truth


def error_ratios(seed, changes):
    """Return the RMS error of the sharpened TB over that of the 36 km TB, for V and H."""
    overpasses, truths = zip(*observe(seed, USUAL | changes), strict=True)
    blocks = [as_blocks(overpass) for overpass in overpasses]
    results = [
        sharpen(ROW, COLUMN, overpass.tb, now, [other for other in blocks if other is not now])
        for overpass, now in zip(overpasses, blocks, strict=True)
    ]
    fine, coarse = (
        np.array([[fields[f"tb_{p}_{kind}"] for p in "vh"] for fields in results]) - truths
        for kind in ("disaggregated", "coarse")
    )
    return np.sqrt(np.mean(fine**2, axis=(0, 2)) / np.mean(coarse**2, axis=(0, 2)))


@pytest.mark.parametrize(("changes", "most"), SCENES.values(), ids=SCENES)
def test_the_detail_helps_or_is_left_out(changes, most):
    assert error_ratios(0, changes).max() <= most
