"""Helpers that several test files share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A public benchmark file. Without it the test skips, except in CI, where it fails."""
    path = SHARED / relative
    if not path.exists():
        reason = f"needs ../shared/{relative}, which has no licence and is not bundled"
        if os.environ.get("BAC_REQUIRE_BENCHMARKS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path
