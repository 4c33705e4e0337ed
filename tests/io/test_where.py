"""--where keeps some of a table's rows."""

import pytest

from cmr_cli import InputError, fit
from tests.io.test_register import PUMP, pumps
from tests.io.test_site_tables import as_csv

REGIONS = [{"Region": region} for region in ("North", "South", "", "east", "Hill, upper")]


def ids(instance):
    return [machine.id for machine in instance.machines]


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("Region=North,EAST", "03"),
        ("region != South", "0234"),
        ("Region=", "2"),
        ("Region=Hill, upper", "4"),
        (["sites:Region!=North", "id!=P1,P2"], "34"),
    ],
)
def test_the_rows_that_are_kept(where, kept):
    assert ids(pumps(*REGIONS, where=where)) == [f"P{number}" for number in kept]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("Region", "is not a condition"),
        ("Regoin=North", "no table has a column 'Regoin'. Did you mean 'Region'"),
        ("Region!=Sout", "Did you mean 'South'"),
        ("Region=West", "would leave no rows"),
        ("crew:Region=North", "Before the colon"),
    ],
)
def test_a_condition_that_finds_nothing_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        pumps(*REGIONS, where=where)


def test_two_conditions_that_no_row_can_meet_are_refused():
    with pytest.raises(InputError, match="List the values in one: Priority=A,B"):
        pumps({"Priority": "H"}, {"Priority": "M"}, where=["Priority=H", "Priority=M"])


def test_a_tables_name_limits_it_and_what_belongs_to_a_row_goes_with_it():
    crew = [{"id": "A", "Region": "North"}, {"id": "B", "Region": "South"}]
    instance = pumps(
        *REGIONS,
        crew=crew,
        absences=[{"technician": "A", "from": "2027-03-08"}],
        appointments=[{"technician": "B", "customer": "P1", "start": "2027-03-09 10:00"}],
        where=["sites:Region=North", "crew:Region=South"],
    )
    assert (ids(instance), instance.technicians[0].id, instance.absences, instance.appointments) == (
        ["P0"],
        "B",
        (),
        (),
    )


def test_records_are_picked_too():
    rows = [{"time": time, "Make": make} for make, times in (("A", (1, 2, 3)), ("B", (7, 8, 9))) for time in times]
    assert fit(rows, law="exponential", where="Make=B")[0]["text"] == "exponential(mean=8)"


@pytest.mark.parametrize("plan", ["plan.json", "plan.csv", "plan.xlsx"])
def test_it_is_saved_in_the_plan_and_a_logs_own_is_not(cmr, write, plan):
    rows = [[f"P{index}", *PUMP.values(), region] for index, region in enumerate(("North", "South"))]
    write(as_csv([["id", *PUMP, "Region"], ["depot", 0, 0], *rows]), "sites.csv")
    write("customer,time,status,Firm\nP0,5,down,ours\nP1,5,down,ours\nX,5,down,theirs", "log.csv")
    cmr("solve", "sites.csv", "--where", "Region=North", "--horizon", 3000, "--out", plan)
    new = cmr("replan", "sites.csv", plan, "--now", 9, "--log", "log.csv", "--where", "Firm=ours", "--json").json
    assert new["settings"]["where"] == ["Region=North"]
    assert [each["id"] for each in new["customers"]] == ["P0"]
    assert new["visits"][0]["failure"] == 1
