"""The shipped configuration, with a real Prometheus that scrapes a running RBC."""

import json
import math
import re
import shutil
import subprocess
import sys
from urllib.parse import urlencode

import pytest
import yaml

from tests.docker.stack import DOCKER, HOST, ROOT, fetch, free_ports, process, program, wait_for
from tests.service.rig import AREAS

FOLDER = DOCKER / "prometheus"
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((DOCKER / "grafana/dashboards/rbc.json").read_text())
QUERIES = [
    *(
        pytest.param(target["expr"], target["legendFormat"], id=panel["title"])
        for panel in DASHBOARD["panels"]
        for target in panel["targets"]
    ),
    *(pytest.param(r["expr"], r["annotations"]["summary"], id=r["alert"]) for r in RULES),
]


def promtool(*arguments, text=None):
    command = [program("promtool"), *map(str, arguments)]
    result = subprocess.run(command, input=text, capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stdout + result.stderr


class Prometheus:
    def __init__(self, port, target):
        self.port, self.target = port, target

    def get(self, route, **parameters):
        status, text = fetch(self.port, f"/api/v1/{route}?{urlencode(parameters)}")
        assert status == 200, text
        return json.loads(text)["data"]

    def query(self, text):
        text = text.replace("$instance", self.target).replace("$__rate_interval", "20s")
        return self.get("query", query=text)["result"]

    def check(self, query, legend=""):
        """A last comparison hides series while all is well, so data are asked for without it."""
        self.query(query)
        found = self.query(re.sub(r" (>|==) [\d.]+$", "", query))
        assert found, f"no data: {query}"
        assert not any(math.isnan(float(series["value"][1])) for series in found)
        for label in re.findall(r"{{ ?(?:\$labels\.)?(\w+) ?}}", legend):
            assert all(label in series["metric"] for series in found), f"no label {label}"
        for label, words in re.findall(r'(\w+)![=~]"(.*?)"', query):
            known = self.get(f"label/{label}/values")
            assert set(words.split("|")) <= set(known), f"no {label} {words}"


@pytest.fixture(scope="module")
def prometheus(request, tmp_path_factory):
    command, folder = program("prometheus"), tmp_path_factory.mktemp("prometheus")
    running = request.getfixturevalue("running")
    server = Prometheus(*free_ports(1), f"{HOST}:{running.http_port}")
    config = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "500ms"
    (job,) = config["scrape_configs"]
    job["static_configs"] = [{"targets": [server.target]}]
    # The compose file's RBC has no neighbours, so that one series comes from an area's.
    (port,) = free_ports(1)
    (folder / "areas.toml").write_text(AREAS)
    area = [sys.executable, "-m", "rbc", "serve", folder / "areas.toml", "--area=W"]
    area += [f"--{name}-port=0" for name in ("radio", "interlocking", "neighbour")]
    only = {"source_labels": ["__name__"], "regex": "rbc_neighbour_up", "action": "keep"}
    target = {"targets": [f"{HOST}:{port}"], "labels": {"instance": server.target}}
    config["scrape_configs"].append(
        {"job_name": "area", "static_configs": [target], "metric_relabel_configs": [only]}
    )
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    shutil.copy(FOLDER / "alerts.yml", folder)
    options = [
        f"--config.file={folder}/prometheus.yml",
        f"--storage.tsdb.path={folder}/data",
        f"--web.listen-address={HOST}:{server.port}",
    ]
    with (
        process([*area, f"--http-port={port}"], folder / "area.log"),
        process([command, *options], folder / "log"),
    ):
        wait_for("Prometheus is ready", lambda: fetch(server.port, "/-/ready")[0] == 200)
        traffic = "rate(rbc_radio_messages_total[20s]) > 0"
        wait_for("it has scraped traffic", lambda: server.query(traffic))
        wait_for("it has scraped the area", lambda: server.query("rbc_neighbour_up"))
        yield server


def test_the_configuration_is_valid():
    promtool("check", "config", FOLDER / "prometheus.yml")


def test_each_alert_fires_when_it_should_and_not_otherwise():
    tests = yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"]
    cases = {(c["alertname"], bool(c["exp_alerts"])) for t in tests for c in t["alert_rule_test"]}
    assert cases == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}
    promtool("test", "rules", FOLDER / "alerts.test.yml")


def test_prometheus_sees_the_trains_and_has_the_alerts(prometheus):
    assert [series["value"][1] for series in prometheus.query("rbc_trains")] == ["2"]
    (group,) = prometheus.get("rules")["groups"]
    assert [rule["name"] for rule in group["rules"]] == [rule["alert"] for rule in RULES]


def test_the_metrics_pass_promtool(prometheus, running):
    promtool("check", "metrics", text=fetch(running.http_port, "/metrics")[1])


@pytest.mark.parametrize(("query", "legend"), QUERIES)
def test_a_query_has_data(prometheus, query, legend):
    prometheus.check(query, legend)


def test_the_dashboard_offers_the_rbc(prometheus):
    (variable,) = DASHBOARD["templating"]["list"]
    series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
    assert prometheus.get(f"label/{label}/values", **{"match[]": series}) == [prometheus.target]


@pytest.mark.parametrize(
    ("query", "legend", "fault"),
    [
        ("rbc_trainz > 0", "", "no data"),
        ("rbc_vss", "{{status}}", "no label status"),
        ('rbc_vss{state!="fre"}', "", "no state fre"),
    ],
)
def test_a_misspelling_is_found(prometheus, query, legend, fault):
    with pytest.raises(AssertionError, match=fault):
        prometheus.check(query, legend)


def test_the_manual_has_every_alert():
    manual = (ROOT / "docs/reference/metrics.md").read_text("utf-8")
    assert re.findall(r"^\| `(Rbc\w+)`", manual, re.MULTILINE) == [r["alert"] for r in RULES]
