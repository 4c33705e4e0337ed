"""What release 0.1.0 (commit 6aae19d) gave for each scenario, and how today's results are compared with it."""

import json

import pytest

from tests.release.scenarios import FOLDER

EXPECTED = json.loads((FOLDER / "expected.json").read_text("utf-8"))


def assert_kept(released, now, place="", rel=1e-6):
    """Every released key has its value. New keys and versions are allowed, and None may be anything."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{place}.{key} is gone"
            assert_kept(None if key in ("format", "version") else value, now[key], f"{place}.{key}", rel)
    elif isinstance(released, list):
        assert len(now) == len(released), place
        for index, (old, new) in enumerate(zip(released, now, strict=True)):
            assert_kept(old, new, f"{place}[{index}]", rel)
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=rel, abs=1e-9), place
    elif released is not None:
        assert now == released, place
