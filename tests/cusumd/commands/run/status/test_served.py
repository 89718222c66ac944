"""The page of a real daemon, in a real browser."""

from urllib.parse import quote, urlencode

from tests.support.broker import Peer
from tests.support.browser import assert_legible, saved
from tests.support.daemon import Daemon
from tests.support.processes import free_port
from tests.support.samples import as_messages, flat_plan, hourly
from tests.support.status import Shown

NAMES = ['</a><img src="x">', "a&amp;b=c?%20 `broker`", "Überlauf_" + "N" * 70, "-p1"]


def test_names_stay_text_and_every_view_is_legible_on_a_phone(tmp_path, mosquitto):
    with Daemon(tmp_path, flat_plan(*NAMES), mosquitto.url) as daemon, Peer(mosquitto.port) as peer:
        samples = [sample for name in NAMES for sample in hourly([0, 1, 0.5, 9], quote(name))]
        for message in as_messages(samples):
            peer.publish(*message)
        daemon.wait_until_judged(len(samples))
        overview = Shown(*daemon.get("/"))
        views = [Shown(*daemon.get(f"/{overview.links[name]}")) for name in NAMES]
        assert daemon.get(f"/sensor?{urlencode({'name': 'nobody'})}")[0] == 404
        assert daemon.get("/?" + "a=1&" * 50)[0] == 400

    assert overview.headline == "Attention is needed: 4 sensors are in an incident."
    assert all(
        view.text.startswith(f"All sensors {name} This")
        for name, view in zip(NAMES, views, strict=True)
    )
    seen = assert_legible(saved(overview.document, tmp_path / "overview.html"))
    assert all(name in seen["text"] for name in NAMES)
    seen = assert_legible(saved(views[2].document, tmp_path / "sensor.html"))
    assert seen["charts"] == 2


def test_a_setting_turns_the_page_off(tmp_path):
    nowhere = f"mqtt://127.0.0.1:{free_port()}"
    with Daemon(tmp_path, flat_plan(), nowhere, "status_page = false", ready=False) as daemon:
        assert [daemon.get(path)[0] for path in ("/", "/sensor?name=p1", "/metrics")] == [
            404,
            404,
            200,
        ]
