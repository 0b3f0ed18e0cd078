"""Running calls on a Dask cluster, and noticing when the cluster itself has failed."""

import contextlib
import logging
import os
import queue
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any

import dask.config
from distributed import Client, Future, LocalCluster

from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.errors import describe
from foreshore_service.errors import UsageError

_LOG = logging.getLogger(__name__)
_CONNECT_WITHIN = 20.0  # s
_ASK_AFTER = 10.0  # s without a result, before the scheduler is asked how it is
_ANSWER_WITHIN = 60.0  # s

# Dask's defaults that cost a local worker much time. The samplers feed only the dashboard, which is off. And
# with Dask's threshold of 64 kB, every array would be fresh memory from the system, faulted in page by page.
_LOCAL_CONFIG = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 256 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}


class Cluster:
    """The scheduler at `address`, or a local one with so many `workers`. Close it after use."""

    def __init__(self, address: str | None, workers: int | None) -> None:
        self._name = f"--scheduler {address}" if address else "the local Dask scheduler"
        self._without_workers = False
        # Dask's client logs tracebacks for the failures that are raised here as one line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        with contextlib.ExitStack() as stack:
            try:
                self._client = Client(
                    address or stack.enter_context(_local(workers)), timeout=_CONNECT_WITHIN
                )
            except (OSError, ValueError) as error:
                raise UsageError(f"{self._name}: {describe(error)}") from error
            self._local = stack.pop_all()

    def run(
        self, function: Callable[..., Any], work: Mapping[HalfOrbit, Sequence[Any]]
    ) -> Iterator[tuple[HalfOrbit, Any]]:
        """Call `function` with each half-orbit's arguments, and yield its result or exception as it comes.

        Raises UsageError if the scheduler is lost, or cancels the work.
        """
        finished = queue.SimpleQueue[Future]()
        futures = {}
        for half_orbit, arguments in work.items():
            try:
                future = self._client.submit(function, *arguments, pure=False)
            except Exception:
                self._check()
                raise
            future.add_done_callback(finished.put)
            futures[future.key] = half_orbit, future
        while futures:
            try:
                half_orbit, future = futures.pop(finished.get(timeout=_ASK_AFTER).key)
            except queue.Empty:
                self._check()
            else:
                yield half_orbit, self._outcome(future)

    def close(self) -> None:
        """Disconnect, and stop a local cluster."""
        with self._local, contextlib.suppress(OSError):  # a lost scheduler has been reported already
            self._client.close(timeout=5)

    def _outcome(self, future: Future) -> Any:
        """Give what a finished call returned or raised."""
        while True:
            try:
                return future.result(timeout=_ASK_AFTER)
            except CancelledError as error:
                lost = getattr(error, "reason", "") == "scheduler-connection-lost"
                raise self._lost("the connection was lost" if lost else "it cancelled the work") from error
            except Exception as error:
                self._check()
                # Dask runs the call again if its worker died before the result was fetched.
                if not isinstance(error, TimeoutError) or future.status == "error":
                    return error

    def _check(self) -> None:
        """Raise UsageError unless the scheduler answers, and warn once if it has no workers."""
        if self._client.status != "running":
            raise self._lost("the connection was lost")
        try:
            workers = self._client.nthreads(callback_timeout=_ANSWER_WITHIN)
        except TimeoutError as error:
            raise self._lost(f"it has not answered for {_ANSWER_WITHIN:.0f} s") from error
        except OSError as error:
            raise self._lost("the connection was lost") from error
        if not workers and not self._without_workers:
            _LOG.warning("%s: it has no workers; waiting for one", self._name)
        self._without_workers = not workers

    def _lost(self, cause: str) -> UsageError:
        return UsageError(f"{self._name}: {cause}; run the command again to resume")


@contextlib.contextmanager
def _local(workers: int | None) -> Iterator[LocalCluster]:
    """Run a cluster on loopback, by default with one worker for each core."""
    with (
        dask.config.set(_LOCAL_CONFIG),
        LocalCluster(
            n_workers=workers or len(os.sched_getaffinity(0)),
            threads_per_worker=1,
            silence_logs=logging.CRITICAL,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
    ):
        yield cluster
