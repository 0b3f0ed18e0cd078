"""Real services are put in trouble, and the rules judge what they then export, with the hours drawn out."""

import signal

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.monitoring.host import RULES, Host, expect, needs_prometheus, play
from tests.support.daemon import SoilDaemon, wait_until

pytestmark = needs_prometheus

DEADLY = """if True:
    import os
    from foreshore_service.daemon import worker
    worker.MAX_TRIES = 1
    worker.GranuleCopies.read = lambda *_: os.kill(os.getpid(), 9)
"""


def scrape(service, job, started):
    """The series that the rules use, with times moved so that the process began at the minute `started`."""
    families = text_string_to_metric_families(service.get("/metrics")[1])
    samples = [s for family in families for s in family.samples if s.name in RULES.read_text()]
    (shift,) = (60 * started - s.value for s in samples if s.name == "process_start_time_seconds")
    series = {f'up{{job="{job}",instance="{job}"}}': 1}
    for sample in samples:
        labels = ",".join(f'{k}="{v}"' for k, v in (sample.labels | {"job": job, "instance": job}).items())
        is_time = sample.name.endswith(("_time_seconds", "_timestamp_seconds")) and sample.value
        series[f"{sample.name}{{{labels}}}"] = sample.value + (shift if is_time else 0)
    return series


class Recorded:
    """Stands for one of a host's services. Each scrape holds from its minute until the next."""

    def __init__(self, minutes, scrapes):
        self._held = [scrapes[max(start for start in scrapes if start <= minute)] for minute in minutes]

    def series(self):
        return [(name, [str(held[name]) for held in self._held]) for name in self._held[0]]


def firing(name, minute, fires=True):
    return expect(f'ALERTS{{alertstate="firing", alertname="{name}"}}', minute, [name] * fires)


def test_a_second_granule_that_is_set_aside_alerts_like_the_first(daemon, coast, tmp_path):
    scrapes = {}
    for minute, shift in ((0, 0), (240, 2)):
        coast[:8].renumbered(shift).write(daemon.inbox)
        assert daemon.start(prelude=DEADLY, ready=False).process.wait() == -signal.SIGKILL
        daemon.start(prelude=DEADLY)
        wait_until(lambda: daemon.metric("granules_set_aside_total") == 1)
        scrapes[minute] = scrape(daemon, "foreshore", minute)
        daemon.stop()
    host = Host(250)
    host.services = [Recorded(host.minutes, scrapes)]
    checks = [firing("ForeshoreGranuleSetAside", minute, minute != 230) for minute in (0, 230, 240)]
    play(tmp_path, 10, [("set aside twice", host, checks)])


def test_a_half_orbit_that_misses_the_region_is_data_even_after_a_restart(daemon, coast, tmp_path):
    daemon.start(region="40 50 0 10").feed(coast[:8].write(tmp_path))
    daemon.stop()
    exported = scrape(daemon.start(), "foreshore", 300)
    # The process began at minute 0, and the miss was a moment before minute 300.
    exported['process_start_time_seconds{job="foreshore",instance="foreshore"}'] = 0
    host = Host(700)
    host.services = [Recorded(host.minutes, {0: exported})]
    checks = [firing("ForeshoreNoData", minute, minute == 680) for minute in (400, 640, 680)]
    play(tmp_path, 10, [("a miss", host, checks)])


@pytest.mark.slow
def test_a_soil_service_that_is_ready_and_makes_nothing_alerts_and_so_does_its_gap(
    daemon, coast, geos, tmp_path
):
    daemon.start(product_gigabytes=1e-9).feed(coast[:20].write(tmp_path))
    with SoilDaemon(tmp_path / "soil", daemon) as soil:
        soil.start(geos=geos).wait_for("soil moisture published")
        soil.stop()
        daemon.stop()
        daemon.start(grids="north")  # which is of no use to soil moisture
        for shift in (2, 4):
            daemon.feed(coast[:20].renumbered(shift).write(tmp_path))
        daemon.wait_for("product pruned", 2)
        soil.start()
        wait_until(lambda: soil.metric("soil_stream_gaps_total") and soil.metric("soil_ready"))
        exported = scrape(soil, "foreshore-soil", 0)
    host = Host(400)
    host.services = [host.daemon, Recorded(host.minutes, {0: exported})]
    checks = [firing("ForeshoreSoilGaps", 0), firing("ForeshoreSoilNoData", 350, False)]
    checks += [firing("ForeshoreSoilNoData", 390), firing("ForeshoreNotReady", 390, False)]
    play(tmp_path, 10, [("nothing for soil moisture", host, checks)])
