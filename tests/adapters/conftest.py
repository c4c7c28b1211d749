import pytest

from stepbid.adapters.practice.certificates import self_signed
from tests.other_sides import Ercot


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    self_signed((folder := tmp_path_factory.mktemp("keys")) / "stranger.pem")
    return folder


@pytest.fixture
def ercot(floor, keys):
    return Ercot(floor, keys).start()
