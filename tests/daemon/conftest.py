import pytest

from tests.support.daemon import open_rig


@pytest.fixture
def rig(tmp_path):
    with open_rig(tmp_path) as opened:
        yield opened
