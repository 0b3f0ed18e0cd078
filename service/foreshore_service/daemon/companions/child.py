"""One piece of afterwork, which the daemon hands to this process on standard input."""

import os
import pickle
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from foreshore.datamodel.half_orbit import HalfOrbit

if TYPE_CHECKING:
    from foreshore_service.settings.model import Settings


class Job(NamedTuple):
    kind: str
    product: Path
    target: Path
    half_orbit: HalfOrbit
    spool: Path
    kept: dict[HalfOrbit, list[tuple[str, Path]]]
    settings: "Settings"


def _quicklook(job: Job) -> None:
    from foreshore.formats.maps import MapFile
    from foreshore.formats.product.reader import open_product
    from foreshore.pictures import plots

    grid = next(name for name, fields in open_product(job.product).items() if len(fields["cell_row"]))
    plots.save(plots.field_map(MapFile(job.product, grid), None, None), job.target)


def _ocean(job: Job) -> None:
    from concurrent.futures import ThreadPoolExecutor

    from foreshore.jit import default_threads
    from foreshore.ocean.product import resample, write_ocean
    from foreshore.pipeline.resources import Resources
    from foreshore.pipeline.swath.index import RevolutionIndex
    from foreshore_service.daemon.receive.copies import Spool

    settings = job.settings
    spool = Spool(job.spool, ())
    swath = RevolutionIndex(lambda half_orbit: spool.recall(job.kept[half_orbit])).swath(job.half_orbit)
    if swath is None:
        raise SystemExit("its granules are no longer kept")
    with ThreadPoolExecutor(settings.threads or default_threads()) as executor:
        looks = resample(Resources(settings.options()), swath, settings.ocean_footprint, executor)
    write_ocean(job.target, swath, looks, settings.ocean_footprint)


if __name__ == "__main__":
    os.nice(19)
    handed: Job = pickle.load(sys.stdin.buffer)
    {"quicklook": _quicklook, "ocean": _ocean}[handed.kind](handed)
