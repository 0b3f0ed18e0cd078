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
}


def promtool(*arguments, **options):
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    return result.returncode, (result.stdout + result.stderr)[-2000:]


def scenario(series, expression, expected):
    def line(name, values):
        name = (name if "{" in name else name + "{}").replace("{", '{job="foreshore",')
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


@needs_prometheus
def test_bursts_and_gaps_page_no_one_and_each_fault_fires_its_own_alert(tmp_path):
    tests = [scenario(HEALTHY, 'max_over_time(ALERTS{alertstate="firing"}[2d])', [])]
    for alert, (part, wrong) in FAULTS.items():
        name = next(name for name in HEALTHY if part in name)
        faulty = HEALTHY | {name: np.where(LATE, wrong, HEALTHY[name])}
        tests.append(scenario(faulty, 'ALERTS{alertstate="firing"}', [alert]))
    assert FAULTS.keys() == ALERTS.keys()
    plan = {"rule_files": [str(RULES)], "evaluation_interval": "2m", "tests": tests}
    (tmp_path / "plan.yml").write_text(yaml.safe_dump(plan))
    status, output = promtool("test", "rules", tmp_path / "plan.yml")
    assert status == 0, output
    assert (
        promtool("check", "rules", RULES)[0]
        == promtool("check", "config", RULES.with_name("prometheus.yml"))[0]
        == 0
    )


def test_each_alert_links_to_its_section_of_the_runbook():
    headings = re.findall(r"(?m)^## (\w+)$", (ROOT / "docs/runbook.md").read_text())
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"
        assert name in headings


def test_the_dashboard_is_what_grafanas_sdk_builds():
    assert build_dashboard.TARGET.read_text() == build_dashboard.build()


@needs_prometheus
def test_a_real_prometheus_answers_every_panel(daemon, coast, tmp_path):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    settings = yaml.safe_load(RULES.with_name("prometheus.yml").read_text())
    settings |= {"global": {"scrape_interval": "200ms"}, "rule_files": []}
    settings["scrape_configs"] = [
        settings["scrape_configs"][0] | {"static_configs": [{"targets": [daemon.metrics]}]}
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
            wait_until(lambda: numbers("foreshore_ready"))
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
