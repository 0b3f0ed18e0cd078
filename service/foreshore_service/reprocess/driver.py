"""Reprocesses an archive on a Dask cluster, in two passes.

A product needs the open-water averages of the half-orbits before it. So the first pass, the survey, sums each
half-orbit's open water. The second can then make the products in any order.

Each result is in the journal with a fingerprint of its inputs. A later run repeats the work whose inputs have
changed, and so ends with the products that a fresh run would make.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from distributed import KilledWorker

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import InputError, describe
from foreshore.formats.counters import remove_leftovers
from foreshore.formats.names import PRODUCT
from foreshore.pipeline.options import Options
from foreshore.pipeline.swath.archive import Archive
from foreshore_service.errors import UsageError
from foreshore_service.ledger.database import pack_sums
from foreshore_service.reprocess import fingerprints, receipts, tasks
from foreshore_service.reprocess.cluster import Cluster
from foreshore_service.reprocess.journal import Journal

_LOG = logging.getLogger(__name__)
_BLOCK = 2000  # half-orbits in flight: enough to keep 100 cores busy, and few enough for the scheduler


class Reprocessing:
    """One run over an archive.

    `refuse` is told of each input that cannot be used, and `on_miss` of each half-orbit outside the region.
    """

    def __init__(
        self,
        cluster: Cluster,
        archive: Archive,
        output: Path,
        options: Options,
        refuse: Callable[[InputError], None],
        on_miss: Callable[[HalfOrbit], None] = lambda _: None,
    ) -> None:
        self._cluster = cluster
        self._archive = archive
        self._output = output
        self._options = options
        self._settings = fingerprints.of_settings(options)
        self._refuse = refuse
        self._on_miss = on_miss
        self._current = set[HalfOrbit]()  # whose surveys hold for this run; the journal may have others

    def run(self, journal: Journal) -> Iterator[Path | None]:
        """Process the archive, yielding each half-orbit's product as it is done, or None if it has none."""
        half_orbits = self._archive.half_orbits
        for start in range(0, len(half_orbits), _BLOCK):
            block = {
                h: fingerprints.fingerprint(self._settings, fingerprints.of_files(self._archive.around(h)))
                for h in half_orbits[start : start + _BLOCK]
            }
            self._survey(block, journal)
            yield from self._produce(block, journal)
        remove_leftovers(self._output, PRODUCT, finished=False)

    def _survey(self, block: Mapping[HalfOrbit, str], journal: Journal) -> None:
        """Run the first pass where the journal lacks it, or it is out of date.

        `block` gives the fingerprint of each half-orbit's settings and granules. A survey that refused a file
        is repeated too, since the cause may have passed.
        """
        known = {h: s for h, inputs in block.items() if (s := journal.survey(h, inputs)) and not s.refused}
        weather: Mapping[HalfOrbit, str] = dict.fromkeys(known, "")
        if self._options.geos:
            weather = dict(self._run(tasks.weather_now, {h: (s.span,) for h, s in known.items()}))
        self._current |= {h for h, surveyed in known.items() if surveyed.weather == weather[h]}
        for half_orbit, surveyed in self._run(tasks.survey, {h: () for h in block if h not in self._current}):
            if surveyed is not None:
                journal.save_survey(half_orbit, block[half_orbit], surveyed)
                self._current.add(half_orbit)

    def _produce(self, block: Mapping[HalfOrbit, str], journal: Journal) -> Iterator[Path | None]:
        """Run the second pass: make the block's products that are missing or out of date."""
        work: dict[HalfOrbit, tuple[tasks.Request]] = {}
        for half_orbit, granules in block.items():
            surveyed = journal.survey(half_orbit, granules) if half_orbit in self._current else None
            for file, cause in surveyed.refused if surveyed else ():
                if Path(file) in self._archive.files(half_orbit):
                    self._refuse(InputError(file, cause))
            if surveyed is None or not surveyed.stamp:  # its files have been refused
                yield None
                continue
            averages = pack_sums(journal.averages_before(half_orbit, surveyed.time, self._current).sums)
            refused = sorted(file for file, _ in surveyed.refused)
            inputs = fingerprints.fingerprint(granules, surveyed.weather, refused, averages)
            last = journal.product(half_orbit)
            unrecorded = receipts.find(self._output, half_orbit)
            if last and not unrecorded and last.inputs == inputs and last.is_of(self._output / last.name):
                yield self._output / last.name
            elif last and not unrecorded and last.is_miss(inputs):
                self._on_miss(half_orbit)
                yield None
            else:
                work[half_orbit] = (tasks.Request(self._output, inputs, averages, refused, last),)
        for half_orbit, made in self._run(tasks.produce, work):
            if made is None:
                yield None
                continue
            receipt, warnings = made
            journal.save_product(half_orbit, receipt)
            receipts.remove(self._output, half_orbit)
            missed = receipt.is_miss(work[half_orbit][0].inputs)
            if missed:
                self._on_miss(half_orbit)
            for warning in warnings:
                _LOG.warning("%s: %s", half_orbit if missed else receipt.name, warning)
            yield None if missed else self._output / receipt.name

    def _run(
        self, function: Callable[..., Any], work: Mapping[HalfOrbit, Sequence[Any]]
    ) -> Iterator[tuple[HalfOrbit, Any]]:
        """Run `function` on the cluster for each half-orbit, and yield the results as they come.

        `work` gives each call's further arguments. A half-orbit that fails, or keeps killing workers, is
        refused, and its result is None.
        """
        calls = {
            h: (tasks.Task(self._options, self._settings, h, self._archive.around(h)), *more)
            for h, more in work.items()
        }
        for half_orbit, result in self._cluster.run(function, calls):
            if isinstance(result, OSError | ImportError | UsageError):  # no other would fare better
                where = getattr(result, "filename", None) or "a worker"
                raise UsageError(f"{where}: {describe(result)}; run the command again to resume") from result
            if isinstance(result, Exception):
                killed = isinstance(result, KilledWorker)
                cause = "it killed every worker that tried it" if killed else describe(result)
                for path in self._archive.files(half_orbit):
                    self._refuse(InputError(path, cause))
            yield half_orbit, None if isinstance(result, Exception) else result
