"""The alert rules and the dashboard, with Prometheus's own tools."""

import json
import re
import shutil
import subprocess
import urllib.parse
from pathlib import Path

import numpy as np
import pytest
import yaml

from scripts import build_dashboard
from tests.support.daemon import fetch, free_ports, wait_until
from tests.support.earthdata import PASSWORD, USERNAME

ROOT = Path(__file__).parents[2]
RULES = ROOT / "config/prometheus/alerts.yml"
ALERTS = {rule["alert"]: rule for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]}
needs_prometheus = pytest.mark.skipif(not shutil.which("promtool"), reason="Prometheus is not installed")

MINUTES = np.arange(0, 36 * 60, 2)
BURSTS = 5 * (MINUTES // 240)  # five granules every four hours
LATE = MINUTES >= 12 * 60
HEALTHY = {
    "up": 1,
    "process_start_time_seconds": 0,
    "foreshore_ready": 1,
    "foreshore_last_publish_timestamp_seconds": MINUTES // 240 * 240 * 60,
    'foreshore_arrival_to_publish_seconds_bucket{event="product",le="60.0"}': BURSTS,
    'foreshore_arrival_to_publish_seconds_count{event="product"}': BURSTS,
    "foreshore_backlog_granules": 29 * (MINUTES % 240 == 0),
    'foreshore_granules_total{outcome="rejected"}': 0,
    'foreshore_disk_free_bytes{folder="output"}': 5e10,
    'foreshore_water_reference_total{source="local"}': 1000 * BURSTS,
    'foreshore_water_reference_total{source="model"}': 2000 * (BURSTS > 0),
    'foreshore_open_water_brightness_kelvin{kind="sea",polarization="v"}': 115 + 0.3 * np.sin(BURSTS),
    'foreshore_pointing_offset_meters{axis="along_scan"}': np.where(BURSTS == 10, 2500, 300),
    "foreshore_suspect_products_total": 0,
    "foreshore_ancillary_fallbacks_total": BURSTS // 20,
    'foreshore_refused_connections_total{reason="key"}': 0,
    'foreshore_replay_requests_total{outcome="failed"}': 5 * (MINUTES > 600),  # a volume away for seconds
    'up{job="foreshore-fetch"}': 0,  # on a host with no fetcher
}
FETCHING = {
    'up{job="foreshore-fetch"}': 1,
    "foreshore_fetch_ready": MINUTES % 600 > 10,
    "foreshore_fetch_oldest_pending_seconds": 300 * (MINUTES % 240 == 0),
    'foreshore_fetch_failures_total{reason="server"}': BURSTS,
    'foreshore_fetch_failures_total{reason="record"}': 0,
    'foreshore_fetch_publication_to_inbox_seconds_bucket{le="600.0"}': BURSTS,
    "foreshore_fetch_publication_to_inbox_seconds_count": BURSTS + 30 * (MINUTES > 60),  # one catch-up
    "foreshore_fetch_token_remaining_seconds": 30 * 86_400,
    "foreshore_fetch_token_renewable": 0,
    "foreshore_fetch_geos_missing_files": 9 * (MINUTES % 600 < 60),
}
# For each alert: part of a series' name, and its values once things go wrong.
FAULTS = {
    "ForeshoreDown": ("up", 0),
    "ForeshoreNotReady": ("_ready", 0),
    "ForeshoreNoData": ("last_publish", 12 * 3600),
    "ForeshoreLatencyHigh": ("_bucket", 15),
    "ForeshoreBacklogGrowing": ("backlog", BURSTS),
    "ForeshoreGranulesRejected": ("rejected", MINUTES // 60),
    "ForeshoreDiskLow": ("disk", 1e9),
    "ForeshoreModelFallback": ('"model"', 1000 * BURSTS),
    "ForeshoreOpenWaterDrift": ("open_water", 118),
    "ForeshoreBadPointing": ("pointing", -2500),
    "ForeshoreLooksDisagree": ("suspect", MINUTES // 60),
    "ForeshoreAncillaryLate": ("ancillary", BURSTS),
    "ForeshoreSubscriberRefused": ("refused", MINUTES),
    "ForeshoreReplayFailing": ("replay", MINUTES),
    "ForeshoreFetchDown": ("foreshore-fetch", 0),
    "ForeshoreFetchNotReady": ("fetch_ready", 0),
    "ForeshoreFetchStuck": ("oldest_pending", 60 * MINUTES),
    "ForeshoreFetchBadRecord": ('"record"', MINUTES // 60),
    "ForeshoreFetchSlow": ("inbox_seconds_bucket", 15),
    "ForeshoreFetchTokenExpiring": ("token_remaining", 5 * 86_400),
    "ForeshoreFetchGeosMissing": ("geos_missing", 3),
}


def promtool(*arguments, **options):
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    return result.returncode, (result.stdout + result.stderr)[-2000:]


def scenario(series, expression, expected):
    def line(name, values):
        if "job=" not in name:
            job = "foreshore-fetch" if "_fetch_" in name else "foreshore"
            name = (name if "{" in name else name + "{}").replace("{", f'{{job="{job}",')
        return {"series": name, "values": " ".join(f"{v:f}" for v in np.broadcast_to(values, MINUTES.shape))}

    samples = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in expected]
    check = {
        "expr": f"group by (alertname) ({expression})",
        "eval_time": f"{MINUTES[-1]}m",
        "exp_samples": samples,
    }
    return {
        "interval": "2m",
        "input_series": [line(*item) for item in series.items()],
        "promql_expr_test": [check],
    }


def check_scenarios(folder, alerts, healthy_hosts, faults):
    """No alert fires on the healthy hosts, and each fault of the first fires its own alert alone."""
    quiet = [scenario(host, 'max_over_time(ALERTS{alertstate="firing"}[2d])', []) for host in healthy_hosts]
    firing = []
    healthy = healthy_hosts[0]
    for alert in faults:
        part, wrong = FAULTS[alert]
        name = next(name for name in healthy if part in name)
        faulty = healthy | {name: np.where(LATE, wrong, healthy[name])}
        firing.append(scenario(faulty, 'ALERTS{alertstate="firing"}', [alert]))
    rules = {"groups": [{"name": "foreshore", "rules": [ALERTS[alert] for alert in alerts]}]}
    (folder / "rules.yml").write_text(yaml.safe_dump(rules))
    # A healthy host is judged at every sample. A fault is judged at the last, on which 13 minutes also lands.
    for tests, interval in ((quiet, "2m"), (firing, "13m")):
        plan = {"rule_files": ["rules.yml"], "evaluation_interval": interval, "tests": tests}
        (folder / "plan.yml").write_text(json.dumps(plan))  # which is YAML, and far quicker to write
        status, output = promtool("test", "rules", folder / "plan.yml")
        assert status == 0, output


@pytest.mark.slow
@needs_prometheus
def test_bursts_and_gaps_page_no_one_and_each_fault_fires_its_own_alert(tmp_path):
    assert FAULTS.keys() == ALERTS.keys()
    alerts = [alert for alert in ALERTS if "Fetch" not in alert]
    check_scenarios(tmp_path, alerts, [HEALTHY, HEALTHY | FETCHING], alerts)
    assert (
        promtool("check", "rules", RULES)[0]
        == promtool("check", "config", RULES.with_name("prometheus.yml"))[0]
        == 0
    )


@pytest.mark.slow
@needs_prometheus
def test_each_fault_of_the_fetcher_fires_its_own_alert_and_a_host_without_one_is_quiet(tmp_path):
    alerts = [alert for alert in ALERTS if "Fetch" in alert]
    host = {"up": 1} | FETCHING
    renewing = host | {"foreshore_fetch_token_remaining_seconds": 3600, "foreshore_fetch_token_renewable": 1}
    check_scenarios(tmp_path, ["ForeshoreDown", *alerts], [host, renewing, HEALTHY], alerts)


def test_each_alert_links_to_its_section_of_the_runbook():
    headings = re.findall(r"(?m)^## (\w+)$", (ROOT / "docs/runbook.md").read_text())
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"
        assert name in headings


def test_the_dashboard_is_what_grafanas_sdk_builds():
    assert build_dashboard.TARGET.read_text() == build_dashboard.build()


@needs_prometheus
def test_a_real_prometheus_answers_every_panel(daemon, follower, nasa, coast, tmp_path):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    settings = yaml.safe_load(RULES.with_name("prometheus.yml").read_text())
    settings |= {"global": {"scrape_interval": "200ms"}, "rule_files": []}
    settings["scrape_configs"] = [
        settings["scrape_configs"][0] | {"static_configs": [{"targets": [daemon.metrics]}]},
        settings["scrape_configs"][2] | {"static_configs": [{"targets": [follower.metrics]}]},
    ]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(settings))

    def numbers(expression):
        query = urllib.parse.urlencode({"query": expression.replace("$instance", ".*")})
        status, body = fetch(f"http://{address}/api/v1/query?{query}")
        assert status in (200, 503, None), body
        return (
            [r["value"][1] for r in json.loads(body)["data"]["result"] if r["value"][1] != "NaN"]
            if status == 200
            else []
        )

    command = [
        "prometheus",
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address={address}",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as prometheus:
        try:
            assert promtool("check", "metrics", input=daemon.start().get("/metrics")[1]) == (0, "")
            follower.start(
                {"EARTHDATA_TOKEN": None, "EARTHDATA_USERNAME": USERNAME, "EARTHDATA_PASSWORD": PASSWORD}
            )
            assert promtool("check", "metrics", input=follower.get("/metrics")[1]) == (0, "")
            wait_until(lambda: numbers("foreshore_ready") and numbers("foreshore_fetch_ready"))
            nasa.publish("a.h5", b"a")
            wait_until(lambda: numbers("foreshore_fetch_granules_total > 0"))
            daemon.feed(coast.write(tmp_path))
            wait_until(lambda: numbers('foreshore_granules_total{outcome="processed"} > 0'))
            panels = json.loads(build_dashboard.TARGET.read_text())["panels"]
            queries = [target["expr"] for panel in panels for target in panel.get("targets", [])]
            assert len(queries) > 20
            assert [query for query in queries if not numbers(query)] == []
            for name in set(re.findall(r"foreshore_(?!soil)\w+", RULES.read_text())):
                assert numbers(name), name
        finally:
            prometheus.kill()
