"""A contract's frequency and tolerance, and the rate of call-outs, under headers that state a period."""

import pytest

from cmr_cli import InputError
from tests.io.samples import dated


def contract(write, frequency="Frequency", cell="monthly", more="Comment", value=""):
    header = f"Asset,Lat,Lon,{frequency},Next due,Duration (min),{more}"
    text = f"{header}\ndepot,52,5,,,,\nA,52.1,5,{cell},2027-03-10,45,{value}"
    return dated(write(text, "sites.csv"), column=[f"frequency={frequency}"]).machines[0]


@pytest.mark.parametrize(
    "header", ["Frequency (pro Jahr)", "Frequency (x year)", "visits_per_year", "Frequency (times a month)"]
)
def test_a_count_of_visits_is_not_the_time_between_them(write, header):
    with pytest.raises(InputError, match="counts visits"):
        contract(write, header, "4")
    assert contract(write, "Months between visits", "4").contract.days == pytest.approx(122, abs=1)


def test_a_contract_counts_calendar_time(write):
    with pytest.raises(InputError, match="not running hours"):
        contract(write, "Frequency (running hours)", "6000")
    with pytest.raises(InputError, match="not working days"):
        contract(write, more="Tolerance (working days)", value="5")


def test_a_remark_must_agree_with_its_frequency(write):
    with pytest.raises(InputError, match="is not a frequency"):
        contract(write, cell="Monthly (x2)")
    assert contract(write, cell="Quarterly (90 days)").contract == contract(write, cell="3M").contract


@pytest.mark.parametrize(("header", "yearly"), [("(per month)", 24), ("(last 12 months)", 2), ("(2026)", 2)])
def test_call_outs_are_counted_by_the_period_in_their_header(write, header, yearly):
    assert contract(write, more=f"Callouts {header}", value="2").call_rate * 8766 == pytest.approx(yearly)
    with pytest.raises(InputError, match="not a count for one year"):
        contract(write, more="Callouts (last 3 years)", value="2")
