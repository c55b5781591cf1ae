import pytest

from tests.support.in_process_rig import InProcessRig


@pytest.fixture
def make_rig(tmp_path):
    rigs = []

    def make(**options):
        rigs.append(InProcessRig(tmp_path, **options))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()
        rig.assert_never_overstepped()


@pytest.fixture
def rig(make_rig):
    return make_rig()
