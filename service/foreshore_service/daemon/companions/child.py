"""The child process that makes one companion file. Its request comes pickled on standard input."""

import os
import pickle
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from foreshore.datamodel.half_orbit import HalfOrbit

if TYPE_CHECKING:
    from foreshore_service.settings.model import Settings


class CompanionRequest(NamedTuple):
    """All that the child needs to make one quick-look or ocean file."""

    kind: str  # "quicklook" or "ocean"
    product: Path
    target: Path  # the file to make
    half_orbit: HalfOrbit
    copies: Path  # the folder of granule copies
    kept: dict[HalfOrbit, list[tuple[str, Path]]]  # the checksum and name of each granule
    settings: "Settings"


def _quicklook(request: CompanionRequest) -> None:
    """Draw a map of the product's first grid that has cells."""
    from foreshore.formats.maps import MapFile
    from foreshore.formats.product.reader import open_product
    from foreshore.pictures import plots

    grid = next(name for name, fields in open_product(request.product).items() if len(fields["cell_row"]))
    plots.save(plots.field_map(MapFile(request.product, grid), None, None), request.target)


def _ocean(request: CompanionRequest) -> None:
    """Make the ocean file from the kept granules of the half-orbit and its neighbours."""
    from concurrent.futures import ThreadPoolExecutor

    from foreshore.jit import default_threads
    from foreshore.ocean.product import make_ocean_file
    from foreshore.pipeline.resources import Resources
    from foreshore.pipeline.swath.index import RevolutionIndex
    from foreshore_service.daemon.receive.copies import GranuleCopies

    settings = request.settings
    copies = GranuleCopies(request.copies, ())
    swath = RevolutionIndex(lambda half_orbit: copies.recall(request.kept[half_orbit])).swath(
        request.half_orbit
    )
    if swath is None:
        raise SystemExit("its granules are no longer kept")
    with ThreadPoolExecutor(settings.threads or default_threads()) as executor:
        make_ocean_file(
            request.target, Resources(settings.options()), swath, settings.ocean_footprint, executor
        )


if __name__ == "__main__":
    os.nice(19)
    request: CompanionRequest = pickle.load(sys.stdin.buffer)
    {"quicklook": _quicklook, "ocean": _ocean}[request.kind](request)
