import re
import shutil

import pytest
import yaml

from tests.support.daemon import Daemon
from tests.support.deployment import DEPLOY, ROOT, plan_with_relatives, run_tool, shipped
from tests.support.flood import flood

CASES = sorted((DEPLOY / "prometheus/tests").glob("*.yml"))
GROUPS = yaml.safe_load(shipped("prometheus/cusumd.rules.yml"))["groups"]
ALERTS = {rule["alert"]: rule for group in GROUPS for rule in group["rules"] if "alert" in rule}


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_promtools_cases(path, tmp_path):
    """promtool evaluates every rule at every step, so it gets only the groups that are checked."""
    cases = yaml.safe_load(path.read_text())
    checked = {check["alertname"] for case in cases["tests"] for check in case["alert_rule_test"]}
    groups = [g for g in GROUPS if any(rule.get("alert") in checked for rule in g["rules"])]
    assert cases["rule_files"] == ["../cusumd.rules.yml"]
    (tmp_path / "cusumd.rules.yml").write_text(yaml.safe_dump({"groups": groups}))
    (tmp_path / "tests").mkdir()
    run_tool("promtool", "test", "rules", shutil.copy(path, tmp_path / "tests"))


def test_the_configs_are_valid():
    run_tool("promtool", "check", "config", "--lint-fatal", DEPLOY / "prometheus/prometheus.yml")
    run_tool("amtool", "check-config", DEPLOY / "alertmanager/alertmanager.yml")


def test_each_alert_is_shown_both_firing_and_quiet():
    cases = [case for path in CASES for case in yaml.safe_load(path.read_text())["tests"]]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    shown = {(check["alertname"], bool(check["exp_alerts"])) for check in checks}
    assert shown == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_each_alert_has_a_severity_and_an_entry_in_the_runbook():
    headings = re.findall(r"^## (Cusumd\w+)$", (ROOT / "docs/runbook.md").read_text(), re.M)
    assert headings == list(ALERTS)
    for name, rule in ALERTS.items():
        assert rule["labels"]["severity"] in ("critical", "warning")
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"


def test_alertmanager_names_only_alerts_that_exist():
    patterns = re.findall(r'alertname =~? "(.+?)"', shipped("alertmanager/alertmanager.yml"))
    assert patterns
    for pattern in patterns:
        start, _, choices = pattern.removesuffix(")").partition("(")
        for choice in choices.split("|"):
            assert any(re.fullmatch(start + choice, name) for name in ALERTS), pattern


def test_the_rules_read_only_metrics_that_the_daemon_serves(tmp_path, mosquitto):
    with Daemon(tmp_path, plan_with_relatives(), mosquitto.url) as daemon:
        flood(mosquitto.port, [("sensors/north", b"9")])
        served = set(re.findall(r"^\w+", daemon.wait_until_judged(1).text, re.M))
    expressions = str(GROUPS).replace("\\n", " ")  # the queries in their texts too
    assert set(re.findall(r"(?<!:)\b(?:cusumd|process)_\w+", expressions)) <= served
