"""From the antenna to the surface (ATBD section 3.2), with nothing but the granule.

NASA's antenna pattern correction is a constant matrix, so interpolating `toi` equals interpolating the
antenna temperature and then applying it. The Faraday rotation is undone at the cell. What remains between
that and NASA's `tb` is the atmosphere, which is taken per footprint and interpolated.
"""

from collections.abc import Mapping

import numpy as np

from foreshore.arrays import Floats
from foreshore.formats.fields import STOKES
from foreshore.instrument.faraday import unrotate
from foreshore.pipeline.footprints import Footprints


def surface_inputs(footprints: Footprints) -> dict[str, Floats]:
    """The footprint values that `to_surface` needs interpolated."""
    inputs = {name: footprints[name] for name in (*(f"tb_{p}" for p in STOKES), "toi_v", "toi_h", "toi_3")}
    v, h = unrotate(inputs["toi_v"], inputs["toi_h"], inputs["toi_3"])
    return inputs | {"atmosphere_v": v - inputs["tb_v"], "atmosphere_h": h - inputs["tb_h"]}


def to_surface(sums: Mapping[str, Floats]) -> list[Floats]:
    """The four Stokes parameters at the surface. A cell that lacks `toi` takes the interpolated `tb`.

    Undoing the rotation leaves no T3 and does not touch T4, so for those two the steps reduce to `tb`.
    """
    v, h = unrotate(sums["toi_v"], sums["toi_h"], sums["toi_3"])
    v, h = v - sums["atmosphere_v"], h - sums["atmosphere_h"]
    lacking = np.isnan(v)
    return [
        np.where(lacking, sums["tb_v"], v),
        np.where(lacking, sums["tb_h"], h),
        sums["tb_3"],
        sums["tb_4"],
    ]
