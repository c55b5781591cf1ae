"""Keeps `make test` short: it flies every scenario, but not in every case."""

import pytest


def further(value):
    """A case of a scenario that only `make test-all` flies."""
    return pytest.param(value, marks=pytest.mark.further)
