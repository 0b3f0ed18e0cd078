"""What a Dask worker does for `foreshore reprocess`. Each task is safe to repeat."""

import functools
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from distributed import get_worker

from foreshore.coast.averages import Averages
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import InputError
from foreshore.formats.counters import hold_counter
from foreshore.formats.names import PRODUCT
from foreshore.formats.storage.durable import put_in_place
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.no_cells import NoCellsError
from foreshore.pipeline.product.producer import Order, Producer
from foreshore.pipeline.resources import Resources
from foreshore.pipeline.swath.archive import Archive
from foreshore.pipeline.swath.index import RevolutionIndex
from foreshore_service.ledger.database import pack_sums, unpack_sums


class Task(NamedTuple):
    """The half-orbit that a worker is to process, with its settings and files."""

    options: Options
    half_orbit: HalfOrbit
    files: list[Path]  # its own, and its neighbours'


class Surveyed(NamedTuple):
    """The first pass's result for one half-orbit. `stamp` is empty if none of its granules is usable."""

    refused: list[tuple[str, str]]  # file and cause
    stamp: str = ""
    time: float = 0.0
    sums: bytes = b""
    # The sums without what the next half-orbit's granules add where they overlap. These are all that a
    # daemon has when it makes that next half-orbit's product.
    sums_before_next: bytes = b""


def survey(task: Task) -> Surveyed:
    """Read a half-orbit, and sum its open water for the running averages."""
    errors: list[InputError] = []
    producer = _producer(pickle.dumps(task.options))
    half_orbit = task.half_orbit
    archive = Archive(task.files, errors.append, task.options.further_inputs)
    swath = RevolutionIndex(archive.read).swath(half_orbit)
    refused = [(str(error.path), error.cause) for error in errors]
    if swath is None:
        return Surveyed(refused)
    sums = first = pack_sums(producer.statistics(swath).contribution)
    if any(source.half_orbit > half_orbit for source in swath.revolutions.sources()):
        alone = RevolutionIndex(lambda h: archive.read(h) if h <= half_orbit else []).swath(half_orbit)
        first = pack_sums(producer.statistics(alone or swath).contribution)
    return Surveyed(refused, archive.stamps[half_orbit], swath.time, sums, first)


def produce(task: Task, averages: bytes, counter: int, path: Path) -> list[str]:
    """Make a product at `path` unless it exists, and return its warnings: inputs lacking, or suspect."""
    with hold_counter(path.parent, f"{PRODUCT}_{task.half_orbit}", counter):
        if path.exists():
            return []
        archive = Archive(task.files, lambda _: None, task.options.further_inputs)
        swath = RevolutionIndex(archive.read).swath(task.half_orbit)
        if swath is None:
            raise InputError(task.files[0], "it could be read in the first pass, but no longer")
        order = Order(swath, Averages(unpack_sums(averages)), counter, folder=path.parent)
        draft = _producer(pickle.dumps(task.options)).produce(order)
        if cause := draft.why_no_cells(archive.screened(task.half_orbit)):
            draft.writer.discard()
            raise NoCellsError(cause)
        draft.write(path)
        put_in_place(path)
    return [*draft.shortfalls, draft.why_suspect] if draft.why_suspect else draft.shortfalls


@functools.lru_cache(maxsize=1)
def _producer(options: bytes) -> Producer:
    """Build the worker process's one producer, with the worker's threads. Pickling makes `options` a key."""
    return Producer(Resources(pickle.loads(options)), ThreadPoolExecutor(get_worker().state.nthreads))
