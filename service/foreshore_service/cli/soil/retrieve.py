"""Retrieve soil moisture from product files, once."""

import argparse
from pathlib import Path

from foreshore.errors import InputError
from foreshore_service.cli.flags import required_folder, settings_from
from foreshore_service.cli.progress import Report
from foreshore_service.cli.soil.shared import add_retrieval_flags, retriever_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("products", type=Path, nargs="+", metavar="PRODUCT", help="files, or folders of them")
    add_retrieval_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from foreshore.datamodel.half_orbit import HalfOrbit
    from foreshore.formats.counters import remove_leftovers
    from foreshore.formats.names import PRODUCT, SOIL, stamp_of
    from foreshore.formats.product.reader import open_product
    from foreshore.soil.doubts import Quality
    from foreshore.soil.files import newest_files, write_retrieval
    from foreshore.soil.half_orbit import land_cells
    from foreshore.soil.weather import NoTemperatureError

    settings = settings_from(arguments)
    report = Report()
    output = required_folder(settings, "soil_output")
    retriever = retriever_for(settings, report.warn)

    def retrieve(half_orbit: HalfOrbit, path: Path) -> Path | None:
        """Write one product's soil moisture file, or report why that cannot be done."""
        try:
            product = open_product(path)
            if not (tiles := [land_cells(tile) for tile in product.tiles("global")]):
                raise InputError(path, "it has no cells on the global grid")
            verdict = Quality.of_product(product.metadata)
            cells, weather = retriever.retrieve(tiles, half_orbit.direction, verdict)
            lineage = {"complete": int(product.complete)}
            stamp, region = stamp_of(path.name), product.metadata.get("Extent", {}).get("region")
            made = write_retrieval(output, half_orbit, cells, weather, verdict, lineage, stamp, region)
            for warning in Quality.of_file(made).warnings():
                report.warn(f"{path}: {warning}")
            return made
        except (InputError, NoTemperatureError) as error:
            report.refuse(error if isinstance(error, InputError) else InputError(path, str(error)))
            return None

    remove_leftovers(output, SOIL)
    products = newest_files(arguments.products, PRODUCT, report.refuse)
    report.follow((retrieve(*product) for product in products.items()), len(products))
    return report.status
