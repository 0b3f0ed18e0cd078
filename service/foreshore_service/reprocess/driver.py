"""Reprocesses an archive on a Dask cluster, in two passes.

A product needs the open-water averages of the half-orbits before it. So the first pass, the survey, sums each
half-orbit's open water. The second can then make the products in any order.
"""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, as_completed

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import InputError, describe
from foreshore.formats.names import PRODUCT, last_counters, product_name
from foreshore.formats.storage.scratch_file import remove_leftovers
from foreshore.pipeline.options import Options
from foreshore.pipeline.swath.archive import Archive
from foreshore.version import __version__
from foreshore_service.errors import UsageError
from foreshore_service.ledger.database import pack_sums
from foreshore_service.reprocess import tasks
from foreshore_service.reprocess.journal import Journal

_LOG = logging.getLogger(__name__)
_BLOCK = 2000  # half-orbits in flight: enough to keep 100 cores busy, and few enough for the scheduler


class Reprocessing:
    """One run over an archive. `refuse` is told of each input that cannot be used."""

    def __init__(
        self,
        client: Client,
        archive: Archive,
        output: Path,
        options: Options,
        refuse: Callable[[InputError], None],
    ) -> None:
        self._client = client
        self._archive = archive
        self._output = output
        self._options = options
        self._refuse = refuse

    def run(self, journal: Journal) -> Iterator[Path | None]:
        """Process the archive, yielding each half-orbit's product as it is done, or None if it has none."""
        half_orbits = self._archive.half_orbits
        for start in range(0, len(half_orbits), _BLOCK):
            block = {h: self._fingerprint(h) for h in half_orbits[start : start + _BLOCK]}
            self._survey(block, journal)
            yield from self._produce(block, journal)
        remove_leftovers(self._output, PRODUCT)

    def _survey(self, block: Mapping[HalfOrbit, str], journal: Journal) -> None:
        """Run the first pass where the journal lacks it, and fix the counter of each product.

        `block` gives the fingerprint of each half-orbit's inputs.
        """
        work = {h: () for h, inputs in block.items() if not journal.find(h, inputs)}
        counters = last_counters(self._output)
        for half_orbit, surveyed in self._run(tasks.survey, work):
            if surveyed is not None:
                journal.save(half_orbit, block[half_orbit], counters[half_orbit] + 1, surveyed)

    def _produce(self, block: Mapping[HalfOrbit, str], journal: Journal) -> Iterator[Path | None]:
        """Run the second pass: make the block's products that do not exist yet."""
        work = {}
        for half_orbit, inputs in block.items():
            counter, surveyed = journal.find(half_orbit, inputs) or (0, tasks.Surveyed([]))
            for file, cause in surveyed.refused:
                if Path(file) in self._archive.files(half_orbit):
                    self._refuse(InputError(file, cause))
            path = self._output / product_name(half_orbit, surveyed.stamp, counter)
            if not surveyed.stamp or path.exists():
                yield path if surveyed.stamp else None
            else:
                work[half_orbit] = (
                    pack_sums(journal.averages_before(half_orbit, surveyed.time).sums),
                    counter,
                    path,
                )
        for half_orbit, warnings in self._run(tasks.produce, work):
            for warning in warnings or ():
                _LOG.warning("%s: %s", work[half_orbit][2].name, warning)
            yield None if warnings is None else work[half_orbit][2]

    def _run(
        self, function: Callable[..., Any], work: Mapping[HalfOrbit, Sequence[Any]]
    ) -> Iterator[tuple[HalfOrbit, Any]]:
        """Run `function` on the cluster for each half-orbit, and yield the results as they come.

        `work` gives each call's further arguments. A half-orbit that fails, or keeps killing workers, is
        refused, and its result is None.
        """
        futures = {
            self._client.submit(
                function, tasks.Task(self._options, h, self._archive.around(h)), *more, pure=False
            ): h
            for h, more in work.items()
        }
        for future in as_completed(futures):
            half_orbit = futures.pop(future)
            result = None
            try:
                result = future.result()
            except (OSError, ImportError) as error:  # no other half-orbit would fare better
                where = getattr(error, "filename", None) or "a worker"
                raise UsageError(f"{where}: {describe(error)}; run the command again to resume") from error
            except Exception as error:
                cause = (
                    "it killed every worker that tried it"
                    if isinstance(error, KilledWorker)
                    else describe(error)
                )
                for path in self._archive.files(half_orbit):
                    self._refuse(InputError(path, cause))
            yield half_orbit, result

    def _fingerprint(self, half_orbit: HalfOrbit) -> str:
        """Hash what a product depends on: the settings, foreshore's version and the half-orbit's files."""
        files = [(p.name, p.stat().st_size, int(p.stat().st_mtime)) for p in self._archive.files(half_orbit)]
        inputs = (__version__, self._options.to_json(), sorted(files))
        return hashlib.sha256(repr(inputs).encode()).hexdigest()
