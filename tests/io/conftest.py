import pytest

from cmr_cli import read
from tests.io.samples import SITES


@pytest.fixture
def read_firm(write):
    return lambda **more: read(write(SITES, "sites.csv"), start_date="2027-03-01", technicians=1, **more)
