"""Files as other programs and textbooks lay them out. Each is read rightly, or refused with a remedy."""

import shlex

import pytest

from cmr_cli import read
from tests.helpers import CASES, public_data

FIELD = CASES / "field"
DRIVING = ["--horizon", 2000, "--technicians", 1, "--speed", 50]
COUNTED, CENSORED = (2.110008, 3217.106), (2.617644, 955.925)


@pytest.fixture(autouse=True)
def in_the_folder(cmr, monkeypatch):
    monkeypatch.chdir(FIELD)


def weibull(cmr, *arguments):
    (fit,) = cmr("fit", *arguments, "--law", "weibull", "--json").json["fits"]
    return fit


@pytest.mark.parametrize(
    ("line", "law"),
    [
        *((name, COUNTED) for name in ("weights.csv", "xcn.csv")),
        *((name, CENSORED) for name in ("state-fs.csv", "plus.csv", "two-columns.csv", "type-fs.csv")),
        ("censoring.csv --column censored=Censoring", CENSORED),
        ("censoring.csv --column event=Censoring=0", CENSORED),
        ("status12.csv --column event=status=2", CENSORED),
        ("last-inspected.csv", (1.667296, 799.359)),
    ],
)
def test_records_give_the_right_law(cmr, line, law):
    assert tuple(weibull(cmr, *line.split())["parameters"].values()) == pytest.approx(law, rel=2e-6)


@pytest.mark.parametrize(
    ("name", "units", "failures", "law"),
    [
        ("bearing_cage", 1703, 6, (2.035319, 11792.18)),
        ("fan", 70, 12, (1.058446, 26296.8)),
        ("shock_absorber", 38, 11, (3.160470, 27718.72)),
        ("turbine", 432, 106, (2.175780, 46.7772)),
        ("valve_seat", 87, 46, (1.065278, 542.130)),
    ],
)
def test_meeker_and_escobars_data_need_no_flags(cmr, name, units, failures, law):
    fit = weibull(cmr, public_data(f"failures/{name}.csv"))
    assert (fit["records"], fit["failures"]) == (units, failures)
    assert tuple(fit["parameters"].values()) == pytest.approx(law, rel=1e-5)


@pytest.mark.parametrize(("name", "counts"), [("hdr-result", (4, 3)), ("hdr-remark", (4, 4)), ("sep2", (3, 3))])
def test_the_first_line_is_the_header(cmr, name, counts):
    fit = weibull(cmr, f"{name}.csv")
    assert (fit["records"], fit["failures"]) == counts


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit censoring.csv", "--column censored=Censoring=1"),
        ("fit status12.csv", "--column event=status=2"),
        ("fit dates-num.csv", "dates"),
        ("fit workorders-duration.csv", "2 failures in 4 records"),
        ("solve geo.csv --speed 50 --travel m-zero-both.csv", "every trip to and from B takes no time"),
        ("solve ids.csv --travel l-sec.csv", "--time-unit"),
        ("solve threshold.csv --speed 50", "--ignore threshold"),
        ("solve instance.json", "not read from JSON"),
        ("solve formulas.xlsx", "cell F3): the formula '=D3/10' has never been calculated"),
    ],
)
def test_a_doubtful_file_is_refused(cmr, line, message):
    ran = cmr(*shlex.split(line))
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_degrees_under_x_and_y_get_a_warning_whose_advice_works(cmr):
    warning = cmr("solve", "xy-degrees.csv", *DRIVING).err
    assert warning.startswith("Warning:")
    flags = shlex.split(warning.splitlines()[0].partition(": add ")[2].rstrip("."))
    assert cmr("solve", "xy-degrees.csv", *DRIVING, *flags, "--json").json["summary"]["travel"] == pytest.approx(
        24.74, abs=0.01
    )


def test_a_routers_output():
    true = read("ids.csv", travel="m-ok.csv").matrix
    assert read("ids.csv", travel="m-null.csv").matrix.tolist() == true.tolist()
    assert read("ids.csv", travel="l-sec.csv", time_unit="hour").matrix[0].tolist() == pytest.approx([0, 0.5, 1, 0.8])
    assert read("ids.csv", travel="l-qgis.csv", speed=50_000).matrix[0].tolist() == [0, 0.5, 1, 0.8]


def test_a_reliability_engineers_and_a_planners_names(cmr):
    assert str(read("beta-eta.csv", speed=50).machines[0].law) == "weibull(shape=2,scale=400)"
    assert [machine.id for machine in read("site-asset.csv", speed=50).machines] == ["A", "B", "C"]
    assert str(read("geo.csv", speed=50, crew="crew-hours.csv").technicians[0].shift) == "8/24/5/7"
    visits = cmr("check", "zeros.csv", "zeros-plan.csv", *DRIVING, "--json").json["visits"]
    assert [visit["customer"] for visit in visits] == ["0070", "0080", "0069"]


@pytest.mark.parametrize(
    ("name", "customers", "depots", "first"),
    [
        ("lilim.txt", 2, ["0"] * 5, [40, 50]),
        ("cordeau.txt", 3, ["4", "5", "4", "5"], [15, 15]),
        ("two-depots.vrp", 2, ["1", "2"], [0, 0]),
        ("x-y-demand.txt", 4, ["0"] * 3, [30, 40]),
    ],
)
def test_routing_benchmarks(name, customers, depots, first):
    instance = read(name)
    assert (len(instance.machines), [each.depot for each in instance.technicians]) == (customers, depots)
    assert instance.coordinates[0].tolist() == first


@pytest.mark.parametrize("name", ["plain", "merged", "hidden"])
def test_workbooks(cmr, name):
    solved = cmr("solve", f"{name}.xlsx", "--speed", 5, "--horizon", 200, "--json")
    assert solved.json["summary"]["objective"] == pytest.approx(15.3415, abs=1e-4)
    assert ("(hidden)" in solved.err) == (name == "hidden")
