"""Numbers in cells: thousands separators, currencies, percentages and blanks."""

import pytest

from cmr_cli import InputError, read, save
from cmr_cli.io.records import read_records
from cmr_cli.io.tables.context import Reading
from tests.io.samples import COSTED, MATRIX, MONTHLY, PUMP, TOP, book, dated, headed, notes_of
from tests.io.test_site_tables import ROWS, as_csv, as_xlsx


def changed(column, *values):
    """The table with new values in one column, for its two machines."""
    index, rows = ROWS[0].index(column), [list(row) for row in ROWS]
    rows[1][index], rows[3][index] = values
    return rows


def test_a_point_that_may_mark_thousands_is_refused(write):
    with pytest.raises(InputError, match=r"cell A3.*'1\.003' is ambiguous"):
        read_records(write("hours\n717\n1.003\n293\n"), Reading())
    assert read_records(write("hours\n7\n1.003\n2\n"), Reading())[""].time[1] == 1.003
    for costs in (("1.500", 2600), ("1.500 €", "2.600 €")):
        with pytest.raises(InputError, match=r"cell E2.*is ambiguous"):
            read(write(as_xlsx(Sites=changed("c_cm", *costs))))
    with pytest.raises(InputError, match=r"'1\.200' is ambiguous"):
        read(write(as_csv(changed("failure", "weibull(shape=3,scale=1.200)", "normal(mean=60,sd=6)"), delimiter=";")))
    with pytest.raises(InputError, match=r"'1\.100' is ambiguous"):
        read(
            write(as_csv()),
            travel=write(
                as_csv([MATRIX[0], ["yard", 0, "1.100", 700], *MATRIX[2:]])
                .replace(",3,0,4", ",800,0,400")
                .replace(",5,6,", ",500,600,"),
                "m.csv",
            ),
        )


def test_costs_that_do_not_belong_together(write):
    assert "A repair costs less than a service at 007" in notes_of(write(as_csv(changed("c_cm", 900, 1.5))))
    with pytest.raises(InputError, match=r"in k€.* in €"):
        read(write(headed(c_pm="PM cost (EUR)", c_cm="Repair cost (k€)")))


def test_a_percentage_under_a_percent_sign_is_divided_once(tmp_path):
    pump = ["A", 1, 1, 100, 900, 240, 1, 3, "weibull(shape=3,scale=900)", 0.8]
    path = book(tmp_path / "sites.xlsx", [[*COSTED.split(","), "Reported (%)"], ["depot", 0, 0], pump], J3="0%")
    assert read(path, technicians=1, horizon=500).machines[0].reported == 0.8


@pytest.mark.parametrize("blank", ["-", "N/A", "NULL"])
def test_a_word_for_nothing_is_a_blank(write, blank):
    def instance(cell):
        sites = write(
            f"{COSTED},Age,delta_cost,Last service\ndepot,0,0,,,,,,,,,\n{PUMP},{cell},{cell},2027-02-28", "sites.csv"
        )
        tasks = write(f"id,asset,duration (h),due\nJ,A,1,2027-03-20\nK,A,1,{cell}", "tasks.csv")
        return read(sites, technicians=1, horizon=500, start_date="2027-03-01", tasks=tasks)

    worded, empty = instance(blank), instance("")
    assert worded.machines == empty.machines
    assert worded.tasks == empty.tasks
    assert worded.machines[0].age == 24
    idle = write(f"{TOP},Max interval\ndepot,52,5,,,,\nA,52.1,5,{MONTHLY},\nB,52.2,5,,,45,{blank}", "idle.csv")
    assert any("only tasks or --interval bring visits: B" in note for note in dated(idle).notes)


def test_a_saved_cost_of_three_decimals_is_read_back(write, tmp_path):
    rows = "".join(
        f'\n{name},1,1,100,900,{cost},1,3,"weibull(shape=3,scale=90)"'
        for name, cost in zip("ABC", ("1.1250", 400, 500), strict=True)
    )
    save(
        read(write(f"{COSTED}\ndepot,0,0,,,,,,{rows}", "sites.csv"), technicians=1, horizon=200), tmp_path / "saved.txt"
    )
    assert read(tmp_path / "saved.txt").machines[0].downtime_cost == 1.125
