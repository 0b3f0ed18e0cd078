"""Write simulated L1B_TB granules, each with its truth beside it.

They follow SMAP's real orbit and scan over real coastlines. The same options give the same granules.
"""

import argparse
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from foreshore.errors import ForeshoreError
from foreshore_service.cli.flags import positive, whole_number

_SMALL_OFFSET = 10.0  # km: up to this, the beam is moved in a straight line
_HALF_TURN = 1600.0  # km along the scan, at the orbit's mean height


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--half-orbits", type=positive, default=1, metavar="N", help="consecutive ones (default: 1)"
    )
    parser.add_argument(
        "--start",
        type=datetime.fromisoformat,
        default="2025-06-01T23:30",
        metavar="UTC",
        help="a time in the first half-orbit (default: %(default)s, which crosses the Americas)",
    )
    parser.add_argument(
        "--seed", type=whole_number, default=0, help="picks the scene and the noise (default: 0)"
    )
    parser.add_argument(
        "--noise", type=float, default=1.0, metavar="SCALE", help="0 for a perfect radiometer (default: 1)"
    )
    parser.add_argument(
        "--pointing",
        type=float,
        nargs=2,
        default=(0.0, 0.0),
        metavar=("ALONG", "CROSS"),
        help="pointing error in km, along the scan and across it. Beyond 10 km, ALONG turns the antenna",
    )
    parser.add_argument(
        "--azimuth",
        type=float,
        default=0.0,
        metavar="DEGREES",
        help="error in the antenna's azimuth, from -180 to 180; a degree is 8.9 km along the scan",
    )
    parser.add_argument(
        "--shores",
        choices=("realistic", "exact"),
        default="realistic",
        help="1 km RMS from the mask's, with ponds that it lacks; or the mask's own (default: %(default)s)",
    )
    parser.add_argument(
        "--lake-growth",
        type=float,
        default=0.0,
        metavar="KM",
        help="by which every lake has outgrown the mask besides, from -5 to 5",
    )
    parser.add_argument(
        "--geos", type=Path, metavar="DIR", help="also write the scene's weather as GEOS-FP files"
    )
    parser.add_argument("--nrt", action="store_true", help="name them as near-real-time granules")


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from foreshore.earth.time import from_unix
    from foreshore.formats.names import LAST_ORBIT
    from foreshore.simulation.granule import simulate_granule
    from foreshore.simulation.orbit import half_orbit_at, half_orbit_span
    from foreshore.simulation.scene import Scene
    from foreshore.simulation.shores import REALISTIC, Shores
    from foreshore.simulation.simulator import Misjudgements, Simulator
    from foreshore.simulation.weather import write_geos

    start = arguments.start.replace(tzinfo=arguments.start.tzinfo or UTC)
    first = half_orbit_at(from_unix(start.timestamp()))
    if first.orbit < 1 or first.shifted(arguments.half_orbits).orbit > LAST_ORBIT:
        raise ForeshoreError(
            "--start must lie between February 2015 and October 2033, when orbits have five digits"
        )
    if not 0 <= arguments.noise <= 10:
        raise ForeshoreError("--noise must lie between 0 and 10")
    (along, cross), azimuth = arguments.pointing, arguments.azimuth
    if not (abs(along) <= _HALF_TURN and abs(cross) <= _SMALL_OFFSET):
        raise ForeshoreError("--pointing must lie within 1,600 km along the scan, and 10 km across it")
    if not abs(azimuth) <= 180:
        raise ForeshoreError("--azimuth must lie between -180 and 180 degrees")
    if abs(along) > _SMALL_OFFSET:
        along, azimuth = 0.0, azimuth + 180 * along / _HALF_TURN
    errors = Misjudgements((along, cross), azimuth=azimuth)
    if not abs(arguments.lake_growth) <= 5:
        raise ForeshoreError("--lake-growth must lie between -5 and 5 km")
    shores = REALISTIC if arguments.shores == "realistic" else Shores()
    shores = replace(shores, lake_growth=arguments.lake_growth)
    simulator = Simulator(Scene(arguments.seed), noise=arguments.noise, errors=errors, shores=shores)
    if arguments.geos:
        period = half_orbit_span(first)[0], half_orbit_span(first.shifted(arguments.half_orbits))[0]
        write_geos(simulator.scene, arguments.geos, *period)
    for i in tqdm(range(arguments.half_orbits), unit=" half-orbit", disable=None):
        tqdm.write(str(simulate_granule(simulator, first.shifted(i), arguments.output, nrt=arguments.nrt)))
    return 0
