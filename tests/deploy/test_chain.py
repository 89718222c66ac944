"""mosquitto -> cusumd -> Prometheus -> Alertmanager -> a webhook, with the shipped configs."""

import json
import re
import signal
import threading
import time
from contextlib import contextmanager
from functools import partial

import pytest

from cusumd.detector.payloads import encode_name
from tests.support.daemon import Daemon
from tests.support.deployment import (
    DEPLOY,
    PASSWORDS,
    PLAN,
    RELATED,
    logged_in,
    monitoring,
    plan_with_relatives,
    secured_broker,
)
from tests.support.processes import wait_for

ATTACKED, TOPIC = "Pump #1/flow", "sensors/Pump %231/flow"


@contextmanager
def district(broker, plan):
    """Publishes each step whatever is in the dictionary that it gives."""
    values = {f"sensors/{encode_name(name)}": 0 for name in plan["sensors"]}
    stop = threading.Event()

    def publish():
        while not stop.wait(PLAN["step_seconds"]):
            for topic, value in values.items():
                gateway.client.publish(topic, json.dumps({"value": value, "time": time.time()}))

    with logged_in(broker, "gateway") as gateway:
        thread = threading.Thread(target=publish)
        thread.start()
        try:
            yield values, gateway
        finally:
            stop.set()
            thread.join()


def check_dashboard(ask):
    """Every query finds something, with its variables filled in as Grafana fills them."""
    dashboard = json.loads((DEPLOY / "grafana/cusumd.json").read_text())
    filled = {"$__rate_interval": "5s"}

    def fill(query):
        return re.sub(r"\$\w+", lambda match: filled[match[0]], query)

    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(
                r"label_values\((.+), (\w+)\)", variable["query"]
            ).groups()
            found = ask(f"label/{label}/values", **{"match[]": fill(selector)})
            assert found, variable["query"]
            pattern = "|".join(re.sub(r"([.+()])", r"\\\\\1", value) for value in found)
            filled[f"${variable['name']}"] = pattern

    def series_of(expression):
        span = {"start": time.time() - 600, "end": time.time(), "step": 1}
        return ask("query_range", query=fill(expression), **span)["result"]

    for panel in dashboard["panels"]:
        for target in panel["targets"]:
            series = wait_for(partial(series_of, target["expr"]), target["expr"])
            for label in re.findall(r"{{(\w+)}}", target["legendFormat"]):
                assert all(label in found["metric"] for found in series), panel["title"]


@contextmanager
def whole_chain(folder, plan):
    config, env = DEPLOY / "cusumd.toml", {"CUSUMD_MQTT_PASSWORD": PASSWORDS["cusumd"]}
    with (
        secured_broker(folder / "broker") as broker,
        district(broker, plan) as (values, gateway),
        Daemon(folder / "daemon", plan, broker.url, config, env=env) as daemon,
        monitoring(folder / "monitoring", daemon.address) as (pager, ask),
    ):
        yield broker, values, gateway, daemon, pager, ask


@pytest.mark.slow
def test_related_sensors_share_a_notification_and_others_have_their_own(tmp_path):
    def notified():
        pages = pager.pages("CusumdAttackSuspected")
        return sorted(sorted(alert["labels"]["sensor"] for alert in n["alerts"]) for n in pages)

    with whole_chain(tmp_path, plan_with_relatives()) as (_, values, gateway, _, pager, ask):
        gateway.publish("sensors/north", "NaN")
        values |= dict.fromkeys((TOPIC, "sensors/north", "sensors/inlet", "sensors/outlet"), 7)
        wait_for(lambda: len(notified()) >= 3, "three notifications", 120)
        check_dashboard(ask)
        assert notified() == [[ATTACKED], RELATED, ["north"]]
        alerts = [
            alert for page in pager.pages("CusumdAttackSuspected") for alert in page["alerts"]
        ]
        for alert in alerts:
            assert alert["annotations"]["summary"] == (
                f"Readings from {alert['labels']['sensor']} may be forged. "
                "Its offset chart alarmed at a reading of 7, where 0 was expected."
            )


@pytest.mark.slow
def test_an_attack_an_outage_and_a_dead_daemon_each_page(tmp_path):
    def query(expression):
        return ask("query", query=expression)["result"]

    with whole_chain(tmp_path, PLAN) as (broker, values, _, daemon, pager, ask):
        assert pager.pages("CusumdAttackSuspected") == []
        values[TOPIC] = 6
        (alert,) = pager.wait_for("CusumdAttackSuspected")["alerts"]
        assert alert["labels"]["sensor"] == ATTACKED
        assert alert["labels"]["severity"] == "critical"
        assert ATTACKED in alert["annotations"]["summary"]
        link = alert["annotations"]["status_page"]
        status, view = daemon.get(link.removeprefix(f"http://{daemon.address}"))
        assert (status, ATTACKED in view, "south" in view) == (200, True, False)
        values[TOPIC] = -0.4
        daemon.wait_for_metric("cusumd_incident_open", 0)

        # The outage lasts until the sensors would have been called silent, twice over.
        broker.stop()
        pager.wait_for("CusumdBrokerDisconnected")
        wait_for(lambda: query("min(cusumd_staleness_seconds) > 25"), "a long outage")
        assert (
            query('max_over_time(ALERTS{alertname=~".*Sensor.*", alertstate="firing"}[9m])') == []
        )
        broker.start()
        pager.wait_for("CusumdBrokerDisconnected", "resolved")
        pager.wait_for("CusumdAttackSuspected", "resolved")
        rules = [rule for group in ask("rules")["groups"] for rule in group["rules"]]
        assert [rule["name"] for rule in rules if rule["health"] != "ok"] == []

        acl = broker.folder / "acl"
        acl.write_text(acl.read_text().replace("topic read sensors/#", ""))
        broker.process.send_signal(signal.SIGHUP)
        assert pager.wait_for("CusumdNothingJudged")["commonLabels"]["severity"] == "critical"
        assert daemon.is_ready()

        daemon.kill()
        assert daemon.address in pager.wait_for("CusumdDown")["commonAnnotations"]["summary"]
        paged = [
            n["groupLabels"]["alertname"] for n in pager.notifications if n["status"] == "firing"
        ]
        assert paged == [
            "CusumdAttackSuspected",
            "CusumdBrokerDisconnected",
            "CusumdNothingJudged",
            "CusumdDown",
        ]
