"""Where the state is kept."""

from pathlib import Path

from cusumd.detector.daemon.state.folder import StateFolder


def test_the_default_state_folder(monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    for variable, value, expected in [
        ("HOME", "/home/me", "/home/me/.local/state/cusumd"),
        ("XDG_STATE_HOME", "/state", "/state/cusumd"),
        ("STATE_DIRECTORY", "/var/lib/a:/var/lib/b", "/var/lib/a"),
    ]:
        monkeypatch.setenv(variable, value)
        assert StateFolder(None).path == Path(expected)
