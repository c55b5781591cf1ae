import pytest

from tests.tabletop import Tabletop


@pytest.fixture
def make_table(tmp_path):
    tables = []

    def make(**options):
        tables.append(Tabletop(tmp_path, **options))
        return tables[-1]

    yield make
    for table in tables:
        table.close()
        table.assert_never_overstepped()


@pytest.fixture
def table(make_table):
    return make_table()
