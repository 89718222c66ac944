"""Whatever a release offered to programs is still there."""

import json

import pytest

from tests.support.surface import GOLDEN, KINDS


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_released_has_gone(kind, tmp_path):
    releases = [json.loads(path.read_text()) for path in GOLDEN.glob("surface-*/surface.json")]
    released = {name for release in releases for name in release.get(kind, ())}
    assert released
    assert sorted(released - set(KINDS[kind](tmp_path))) == []
