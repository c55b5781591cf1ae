import pytest

from bounomodes.service import companion_id
from bounomodes_export.deploy import bundle
from tests.support.cards import boot_partition, offline_pip


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    monkeypatch.setattr(bundle, "_pip", offline_pip)


@pytest.fixture
def same_ids(monkeypatch):
    """For tests that compare two cards."""
    monkeypatch.setattr(companion_id, "draw", lambda _: 77)


@pytest.fixture
def boot(tmp_path):
    return boot_partition(tmp_path / "bootfs")
