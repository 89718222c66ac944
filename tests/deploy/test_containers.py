"""What can be checked of the image and the Compose stack without a container engine."""

import json
import re
import tomllib

import click
import pytest
import yaml

from cusumd._cli import cli
from tests.support.deployment import DEPLOY, ROOT, run_tool, shipped

STACK = yaml.safe_load(shipped("compose.yaml"))
SERVICES = STACK["services"]


def test_the_stack_fits_composes_schema():
    run_tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")


@pytest.mark.parametrize("name", SERVICES)
def test_ports_are_on_loopback_and_mounts_exist(name):
    service = SERVICES[name]
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert service.get("depends_on", {}).keys() <= SERVICES.keys()
    for volume in service.get("volumes", []):
        source = volume.split(":")[0]
        assert source in STACK["volumes"] or (
            (DEPLOY / source).is_file() and volume.endswith(":ro")
        )


def test_cusumd_understands_each_command():
    default = json.loads(re.search(r"^CMD (.+)", shipped("Dockerfile"), re.M)[1])
    commands = [
        default,
        *(service["command"] for service in SERVICES.values() if "build" in service),
    ]
    assert len(commands) == 4
    for name, *arguments in commands:
        cli.get_command(click.Context(cli), name).make_context(name, arguments)


def test_the_stacks_prometheus_is_the_tested_one_with_other_hosts():
    hosts = {"alertmanager:9093": "127.0.0.1:9093", "cusumd:12878": "127.0.0.1:12878"}
    tested = yaml.safe_load(shipped("prometheus/prometheus.yml"))
    assert yaml.safe_load(shipped("compose/prometheus.yml", hosts)) == tested


def test_the_image_does_not_run_as_root():
    assert int(re.findall(r"^USER (\d+)", shipped("Dockerfile"), re.M)[-1]) > 0


def test_the_build_context_holds_what_the_package_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["setuptools"]["package-dir"].values()
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    assert {f"!{n}" for n in ("pyproject.toml", project["project"]["readme"], *packages)} <= {
        *lines
    }
