"""Write one grid of a product or a soil moisture file as a CF netCDF map, for GDAL, QGIS or xarray."""

import argparse

from foreshore.errors import ForeshoreError, printable
from foreshore_service.cli.flags import add_map_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_map_flags(parser, "X.nc")
    parser.add_argument(
        "--fields", metavar="LIST", help="with commas (default: all with one number per cell)"
    )


def run(arguments: argparse.Namespace) -> int:
    from foreshore.formats.maps import MapFile
    from foreshore.formats.storage.netcdf import axes_of, write_netcdf

    if arguments.output.suffix != ".nc":
        raise ForeshoreError(f"{arguments.output}: the name must end in .nc, or GDAL will not place the map")
    source = MapFile(arguments.file, arguments.grid)
    names = dict.fromkeys(map(str.strip, arguments.fields.split(","))) if arguments.fields else source.fields
    attributes = {"title": f"SMAP, on the {arguments.grid} EASE2 grid", "source": printable(source.path.name)}
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    write_netcdf(arguments.output, axes_of(source.grid), source.grid, map(source.read, names), attributes)
    print(arguments.output)
    return 0
