"""The child process that makes one companion file. Its request comes pickled on standard input."""

import os
import pickle
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import InputError
from foreshore.formats.counters import hold_counter
from foreshore.formats.names import OCEAN, PRODUCT
from foreshore_service.runtime.logs import set_up_logging

if TYPE_CHECKING:
    from foreshore_service.settings.model import Settings

Item = TypeVar("Item")


class CompanionRequest(NamedTuple):
    """All that the child needs to make one quick-look or ocean file."""

    kind: str  # "quicklook" or "ocean"
    product: Path
    target: Path  # the file to make
    half_orbit: HalfOrbit
    counter: int  # the product's, which the file shares
    copies: Path  # the folder of granule copies
    kept: dict[HalfOrbit, list[tuple[str, Path]]]  # the checksum and name of each granule
    settings: "Settings"


class _Strict:
    """Listens to the reader of one product, and fails if that cannot be used."""

    def refuse(self, error: InputError) -> None:
        raise error

    def warn(self, text: str) -> None:
        """Say nothing: the daemon has logged that the product is suspect, and the picture says so."""

    def track(self, items: Sequence[Item], unit: str) -> Sequence[Item]:
        return items


def _quicklook(request: CompanionRequest) -> None:
    """Draw a map of the product's first grid that has cells."""
    from foreshore.analysis.reading.collection import Request, read_products
    from foreshore.formats.product.reader import open_product
    from foreshore.pictures import plots

    grid = next(name for name, fields in open_product(request.product).items() if len(fields["cell_row"]))
    collection = read_products([request.product], Request(grid), _Strict())
    plots.save(plots.field_map(collection, None), request.target)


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


def _make(request: CompanionRequest) -> None:
    """Make the file while holding its counter, which `foreshore ocean` could otherwise take."""
    kind, make = {"quicklook": (PRODUCT, _quicklook), "ocean": (OCEAN, _ocean)}[request.kind]
    with hold_counter(request.target.parent, f"{kind}_{request.half_orbit}", request.counter):
        if request.target.exists():
            raise SystemExit("another program has just made a file of that name, which is kept")
        make(request)


if __name__ == "__main__":
    os.nice(19)
    set_up_logging("text", "warning")
    _make(pickle.load(sys.stdin.buffer))
