"""A header is recognised with its unit, however its words are joined."""

import pytest

from cmr_cli import InputError, read
from tests.io.samples import COSTED, PUMP, headed
from tests.io.test_site_tables import as_csv


def test_a_header_may_end_in_its_unit(write):
    table = write(headed(id="Asset ID", c_w="Downtime cost/h", t_pm="PM hours", t_cm="repair_time_in_hrs"))
    assert read(table).machines == read(write(as_csv(), "plain.csv")).machines
    with pytest.raises(InputError, match="no column for c_cm"):
        read(write(headed(c_cm="Repair cost per hour")))


@pytest.mark.parametrize("name", ["DowntimeCostPerHour", "downtime-cost-per-day"])
def test_a_downtime_rate_is_known_however_its_words_are_joined(write, name):
    assert read(write(headed(c_w=name))).machines[0].downtime_cost == 15.5


def test_the_french_d_is_not_a_day(write):
    header = "Coût d'arrêt par heure"
    path = write(f"{COSTED.replace('Downtime cost', header)}\ndepot,0,0,,,,,,\n{PUMP}", "sites.csv")
    given = {"technicians": 1, "horizon": 500, "column": [f"c_w={header}"]}
    assert read(path, **given).machines[0].downtime_cost == 240
