"""The status page of a daemon's parts, with no process, broker or socket."""

import asyncio
import contextlib
import html
import json
import re
import time
from urllib.parse import parse_qsl, urlsplit

from cusumd._commands.run.status import page, throttle
from cusumd.detector.daemon.health import Health
from cusumd.detector.daemon.intake import Intake
from cusumd.detector.daemon.mqtt.framing import Message
from cusumd.detector.daemon.setup import prepare
from cusumd.detector.daemon.state.ledger import open_ledger
from tests.support.samples import as_messages


class Site:
    """`site.get("/")` gives a `Shown`, once `site.take(samples)` has judged some."""

    def __init__(self, setup, ledger, runner):
        self.intake = Intake(ledger, setup.config)
        self.health = Health(problems={})
        self.page = page.StatusPage(self.intake, self.health, setup)
        self._runner = runner

    def take(self, samples):
        self.intake.take([Message(*message, time.time()) for message in as_messages(samples)])
        self.intake.ledger.commit()

    def get(self, address):
        """The address may be one of the page's relative links."""
        parts = urlsplit(address)
        path = "/" + parts.path.lstrip("./")
        status, body = self._runner.run(self.page(path, dict(parse_qsl(parts.query))))
        return Shown(status, body.decode())


class Shown:
    """A page's `text`, its `headline`, and its `links` by their words."""

    def __init__(self, status, document):
        self.status, self.document = status, document
        body = document.partition("<body>")[2]
        self.text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())
        self.headings = [html.unescape(text) for text in re.findall(r"<h2>(.*?)</h2>", body)]
        self.headline = self.headings[0]
        self.commands = [html.unescape(text) for text in re.findall(r"<code>(.*?)</code>", body)]
        links = re.findall(r'<a href="([^"]*)">(.*?)</a>', body)
        self.links = {html.unescape(text): html.unescape(address) for address, text in links}


@contextlib.contextmanager
def open_site(folder, plan, monkeypatch):
    """A site whose page is never stale, and never rests."""
    monkeypatch.setattr(page, "_SURVEY_LIFETIMES", 0)
    monkeypatch.setattr(throttle, "_REST_PER_SECOND_OF_WORK", 0)
    (folder / "plan.json").write_text(json.dumps(plan))
    state_dir = folder / "the state"
    setup = prepare(
        folder / "plan.json", broker=None, metrics=None, state_dir=state_dir, config=None
    )
    with (
        asyncio.Runner() as runner,
        setup.folder.locked(1),
        open_ledger(setup.folder, setup.plan) as ledger,
    ):
        yield Site(setup, ledger, runner)
