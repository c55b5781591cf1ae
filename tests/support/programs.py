"""Programs that some tests need, and that pip cannot install."""

import os
import shutil

import pytest


def needing(*names):
    """The first of them that is installed, and a mark that skips without one, except in CI."""
    found = next(filter(None, map(shutil.which, names)), None)
    absent = not found and not os.environ.get("CI")
    return found or names[0], pytest.mark.skipif(absent, reason=f"{names[0]} is not installed")
