import json
import tomllib
from fnmatch import fnmatch

import pytest
import yaml

from rbc.service.access import AccessError, check_exposure
from tests.docker.stack import (
    DOCKER,
    ROOT,
    SERVICES,
    fetch,
    image_environment,
    instruction,
    instructions,
    wait_for,
)


def test_the_image_by_itself_is_not_open_to_a_network():
    environment = image_environment()
    assert "RBC_INSECURE" not in environment
    assert "--insecure" not in instruction("ENTRYPOINT") + instruction("CMD")
    with pytest.raises(AccessError, match="beyond loopback"):
        check_exposure(environment["RBC_HOST"], keys=False, token=False, insecure=False)


def test_it_runs_without_root_and_keeps_the_journal_in_its_volume():
    assert 0 not in map(int, instruction("USER").split(":"))
    assert instruction("VOLUME") == image_environment()["RBC_DATA"]
    assert f"journal:{instruction('VOLUME')}" in SERVICES["rbc"]["volumes"]


def test_the_build_context_has_all_that_the_dockerfile_copies():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    kept = [line[1:] for line in lines if line.startswith("!")]
    copies = [rest.split()[:-1] for word, rest in instructions() if word == "COPY"]
    sources = [ROOT / name for names in copies if names[0][0] != "-" for name in names]
    files = [file for s in sources for file in (s.rglob("*") if s.is_dir() else [s])]
    assert all(file.exists() for file in files)
    for file in files:
        name = str(file.relative_to(ROOT))
        if file.is_file() and "__pycache__" not in name:
            assert any(name == each or fnmatch(name, f"{each}/*") for each in kept), name


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    marks = (mark for top in ("protocol", "rbc") for mark in (ROOT / top).rglob("__init__.py"))
    assert {".".join(mark.parent.relative_to(ROOT).parts) for mark in marks} <= set(listed)


def test_compose_publishes_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    assert not any("network_mode" in service for service in SERVICES.values())


def test_the_services_find_each_other_and_their_files():
    mounted = {}
    for service in SERVICES.values():
        for source, target, *_ in (volume.split(":") for volume in service.get("volumes", [])):
            if source.startswith("."):
                mounted[target] = DOCKER / source

    def read(path):
        (target,) = (target for target in mounted if path.startswith(f"{target}/"))
        return yaml.safe_load((mounted[target] / path.removeprefix(f"{target}/")).read_text())

    def is_served(address):
        name, port = address.removeprefix("http://").split(":")
        return any(each.endswith(f":{port}") for each in SERVICES[name]["ports"])

    (job,) = read("/etc/prometheus/prometheus.yml")["scrape_configs"]
    assert is_served(job["static_configs"][0]["targets"][0])
    (source,) = read("/etc/grafana/provisioning/datasources/prometheus.yml")["datasources"]
    assert is_served(source["url"])
    (provider,) = read("/etc/grafana/provisioning/dashboards/rbc.yml")["providers"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert home.startswith(provider["options"]["path"])
    assert {panel["datasource"]["uid"] for panel in read(home)["panels"]} == {source["uid"]}


def test_the_simulators_trains_can_be_commanded_from_the_page(running):
    wait_for("two trains", lambda: len(running.state()["trains"]) == 2)
    page = {
        "Host": "localhost:8080",
        "Origin": "http://localhost:8080",
        "Sec-Fetch-Site": "same-origin",
    }
    stop = json.dumps({"type": "emergency_stop", "train": 2})
    assert fetch(running.http_port, "/api/commands", stop, page)[0] == 200
    assert running.state()["stopped"] == [2]
    assert (running.root / "data/journal.sqlite3").exists()


def test_the_health_check_fails_without_an_rbc(make_stack):
    result = make_stack().health_check()
    assert result.returncode == 1
    assert result.stderr.startswith("no RBC answers at 127.0.0.1:")
