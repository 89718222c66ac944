import contextlib

import pytest

from tests.support.status import open_site


@pytest.fixture
def site_of(tmp_path, monkeypatch):
    with contextlib.ExitStack() as stack:
        yield lambda plan: stack.enter_context(open_site(tmp_path, plan, monkeypatch))
