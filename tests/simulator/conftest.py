import pytest

from cusumd.simulator.engines import workers
from cusumd.simulator.live import remote


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """A busy machine may be slow to answer. A test that expects no answer shortens these."""
    for name in ("_ONLINE_SECONDS", "_PROBE_SECONDS", "_LAST_PROBE_SECONDS"):
        monkeypatch.setattr(remote, name, 60)
    for name in ("_CONNECT_SECONDS", "_WORKER_SECONDS"):
        monkeypatch.setattr(workers, name, 120)
