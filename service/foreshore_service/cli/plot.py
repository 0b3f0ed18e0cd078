"""Draw a product or a soil moisture file: a map, before and after, against water fraction, or the shore."""

import argparse
from pathlib import Path

from foreshore_service.cli.flags import add_map_flags

_VIEWS = ("map", "before-after", "water-fraction", "shore-offset")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_flags(parser, "X.png")
    parser.add_argument("--view", choices=_VIEWS, default=_VIEWS[0], help="default: %(default)s")
    parser.add_argument(
        "--field", metavar="NAME", help="for a map (default: land and water TB, or soil moisture)"
    )
    parser.add_argument(
        "--polarization", choices=["v", "h"], type=str.lower, default="h", help="without --field (default: h)"
    )
    parser.add_argument(
        "--region",
        type=float,
        nargs=4,
        metavar=("SOUTH", "NORTH", "WEST", "EAST"),
        help="degrees (default: the swath)",
    )


def run(arguments: argparse.Namespace) -> int:
    from foreshore.earth.region import Region
    from foreshore.errors import ForeshoreError
    from foreshore.formats.maps import MapFile
    from foreshore.pictures import plots

    region = None
    if arguments.region:
        south, north, west, east = arguments.region
        if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 360 and west != east):
            raise ForeshoreError("--region is SOUTH NORTH WEST EAST in degrees, such as 41 50 -93 -76")
        region = Region("", south, north, west, west + ((east - west) % 360 or 360))
    if arguments.field and arguments.view != "map":
        raise ForeshoreError(f"--field is for --view map, and not for {arguments.view}")
    source = MapFile(arguments.file, arguments.grid)
    if arguments.view == "map":
        figure = plots.field_map(source, arguments.field, region, arguments.polarization)
    elif arguments.view == "shore-offset":
        figure = plots.shore_offset(source, region)
    else:
        draw = plots.before_and_after if arguments.view == "before-after" else plots.against_water_fraction
        figure = draw(source, region, arguments.polarization)
    plots.save(figure, arguments.output)
    print(Path(arguments.output))
    return 0
