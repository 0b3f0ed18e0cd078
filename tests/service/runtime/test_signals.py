"""Signals to the three services."""

import signal

import pytest

from tests.support.daemon import SoilDaemon

# Holds the granule in hand until the daemon has begun to stop, and then for good if `{forever}`.
SLOW = """if True:
    import threading, time
    from foreshore_service.daemon.revise.admission import Admission
    from foreshore_service.runtime import logs, supervision
    supervision.supervise.__defaults__ = (0.5 if {forever} else 100, None)
    admit = Admission.admit
    def slowly(self, *arguments):
        logs.log("in hand")
        while {forever} or self._reviser._health.problem != "stopping":
            time.sleep(0.01)
        return admit(self, *arguments)
    Admission.admit = slowly
"""


def hang_up(service):
    for count in (1, 2):
        service.process.send_signal(signal.SIGHUP)
        service.wait_for("SIGHUP ignored", count)


def test_the_daemon_and_the_soil_service_work_on_after_sighup(daemon, coast, geos, tmp_path):
    with SoilDaemon(tmp_path / "soil", daemon.start()) as soil:
        hang_up(daemon)
        hang_up(soil.start(geos=geos))
        daemon.feed(coast[:20].write(tmp_path))
        soil.wait_for("soil moisture published")
        assert (soil.stop(), daemon.stop()) == (0, 0)


def test_the_fetcher_works_on_after_sighup(nasa, follower):
    hang_up(follower.start())
    follower.receive(nasa.publish("a.h5", b"a"))
    assert follower.stop() == 0


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_during_a_granule_finishes_it_and_says_nothing_of_storage(daemon, coast, how):
    coast[:8].write(daemon.inbox)
    daemon.start(prelude=SLOW.format(forever=False)).wait_for("in hand")
    assert daemon.stop(how) == 0
    events = [line["event"] for line in daemon.log()]
    assert events[-3:] == ["product published", "granule processed", "stopped"]
    assert not [event for event in events if "storage" in event]


def test_stops_that_cannot_wait_for_a_granule_never_get_it_set_aside(daemon, coast):
    coast[:8].write(daemon.inbox)
    for _ in range(5):
        daemon.start(prelude=SLOW.format(forever=True)).wait_for("in hand")
        assert daemon.stop() == 0
        assert daemon.log("the work in hand is left for the next start")
    daemon.start().settle(processed=1)
