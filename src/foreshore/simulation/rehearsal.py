"""A few made-up revolutions that take the engine down every path, so that it compiles before it is needed."""

import numpy as np

from foreshore.coast.averages import NO_AVERAGES
from foreshore.datamodel.half_orbit import HalfOrbit, Rank
from foreshore.datamodel.revolutions import TURN, Revolutions, Source
from foreshore.earth.ellipsoid import intersect, to_geodetic
from foreshore.formats.storage.deflate import deflate
from foreshore.pipeline.product.producer import Order, Producer
from foreshore.pipeline.swath.stretches import cut_swath
from foreshore.simulation import orbit

_HALF_ORBIT = HalfOrbit(24342, "A")
_ROWS = slice(470, 478)  # over the Gulf of Mexico and Yucatán


def rehearse(producer: Producer) -> None:
    """Make a small product in memory and discard it, so that every kernel is compiled or loaded."""
    numbers = orbit.granule_revolutions(_HALF_ORBIT)[_ROWS]
    scan = orbit.scan(numbers)
    time = numbers * TURN
    lat, lon = to_geodetic(intersect(orbit.position(scan.time), orbit.boresight(scan.time, scan.angle)))
    water = (scan.angle < 180).astype(np.float32)
    fields = {"tb_lat": lat, "tb_lon": lon, "antenna_scan_angle": scan.angle}
    fields |= {"tb_v": 260 - 145 * water, "tb_h": 230 - 155 * water}
    footprints = {name: values.astype(np.float32) for name, values in fields.items()}
    footprints["tb_time_seconds"] = scan.time
    sources = np.full(len(time), Source("rehearsal", "", _HALF_ORBIT, Rank()))
    states = (time, orbit.position(time), orbit.velocity(time))
    revolutions = Revolutions(*states, sources, np.arange(len(time)), footprints)
    deflate([water], water.size)
    producer.produce(Order(cut_swath(_HALF_ORBIT, revolutions), NO_AVERAGES, 1))
