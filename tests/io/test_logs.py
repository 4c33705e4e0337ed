"""A dated log chains into lifetimes, and gives back the law that made it."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from cmr_cli import InputError, fit, read
from cmr_cli.io.infer_columns import checked
from cmr_cli.io.loading import reading_for
from cmr_cli.io.records import read_records
from cmr_cli.settings.table import Settings
from tests.helpers import CASES

LOG = """Asset,Date,Status
A,2027-01-01,done
A,2027-01-11,done
A,2027-01-16,missed
A,2027-01-31,repaired
B,2027-01-05,repaired
B,2027-01-12,down
B,2027-01-14,repaired
B,2027-01-19,done
"""
ORDERS = """Asset,Request Date,Close Date,Type,Duration
A,2027-01-01,2027-01-01,Preventive,1
A,2027-01-21,2027-01-23,Corrective,4
A,2027-02-01,2027-02-02,PM,1
"""


def lifetimes(path, **settings):
    reading = reading_for(Settings(time_unit="day", **settings))
    with checked(reading):
        (found,) = read_records(path, reading).values()
    return list(zip(found.after.tolist(), found.time.tolist(), found.failed.tolist(), strict=True)), reading.notes


def test_each_status_by_hand(write):
    assert lifetimes(write(LOG))[0] == [(10, 10, False), (0, 20, True), (7, 7, True), (5, 5, False)]


def test_work_orders_say_how_a_corrective_job_is_read(write):
    found, notes = lifetimes(write(ORDERS))
    assert found == [(20, 20, True), (10, 10, False)]
    assert "read as a breakdown" in notes[0]
    assert lifetimes(write(ORDERS), corrective="found")[0] == [(0, 22, True), (10, 10, False)]


def test_a_contradiction_is_refused(write):
    with pytest.raises(InputError, match=r"line 8.*found working"):
        lifetimes(write(LOG.replace("14,repaired", "14,done")))


def lived(names, scale, random):
    rows = []
    for name in names:
        time = datetime(2025, 1, 1)
        for _ in range(150):
            gap, life = random.uniform(20, 70), scale * random.weibull(3)
            if life < gap and random.random() < 0.5:
                rows.append({"Asset": name, "Date": time + timedelta(life), "Status": "down"})
            time += timedelta(gap)
            rows.append({"Asset": name, "Date": time, "Status": "repaired" if life < gap else "done"})
    return rows


def test_the_true_law_comes_back_and_the_register_groups_the_machines():
    random = np.random.default_rng(0)
    quick, slow = lived("ABCDEFGH", 40, random), lived("STUVWXYZ", 70, random)
    assert fit(quick, law="weibull", time_unit="day")[0]["parameters"] == pytest.approx(
        {"shape": 3, "scale": 40}, rel=0.12
    )
    costs = {"x": 1, "y": 1, "c_pm": 1, "c_cm": 9, "c_w": 1, "t_pm": 0.1, "t_cm": 0.2}
    sites = [{"id": name, "group": "quick" if name < "M" else "slow", **costs} for name in "ABCDEFGHSTUVWXYZ"]
    instance = read([{"id": "depot", "x": 0, "y": 0}, *sites], records=quick + slow, law="weibull", time_unit="week")
    scales = [7 * instance.machines[index].law.parameters["scale"] for index in (0, -1)]
    assert scales == pytest.approx([40, 70], rel=0.1)


def orders(header, *rows):
    """Two services of A, 40 days apart, and then these rows. Each has a kind of job, two dates and any other cells."""
    width = header.count(",") - 3
    done = [f"A,PM,2027-{day},2027-{day}" + ",Completed" * width for day in ("01-01", "02-10")]
    return "\n".join([header, *done, *(f"A,{row}" for row in rows)])


@pytest.mark.parametrize(
    "header",
    [
        "Asset,Work type,Date raised,Date closed",
        "ASSETNUM,WORKTYPE,REPORTDATE,ACTFINISH",
        "Equipment,Category,Date opened,Completed on",
        "Asset,Type,Failure date,Resolved",
    ],
)
def test_the_failure_has_the_first_date_and_an_open_job_is_a_breakdown(write, header):
    found, _ = lifetimes(write(orders(header, "CM,2027-03-02,2027-03-07", "CM,2027-03-17,")))
    assert found == [(40, 40, False), (20, 20, True), (10, 10, True)]


@pytest.mark.parametrize("header", ["Stage", "WO Status", "Maintenance Status", "Progress"])
def test_a_cancelled_job_is_no_failure_under_any_header(write, header):
    rows = "CM,2027-02-20,2027-02-21,Cancelled", "CM,2027-03-02,2027-03-03,Completed"
    found, notes = lifetimes(write(orders(f"Asset,Work type,Reported,Completed,{header}", *rows)))
    assert found[1:] == [(20, 20, True)]
    assert any("1 row left out because the repair was called off" in n for n in notes)


@pytest.mark.parametrize(
    "rows",
    [
        ["CM,2027-03-02,2027-03-05", "CM,2027-03-04,2027-03-07"],
        ["CM,2027-03-03,2027-03-04", "CM,2027-03-02,2027-03-07", "CM,2027-03-05,2027-03-06"],
        ["CM,2027-03-02,", "CM,2027-03-04,", "CM,2027-03-06,2027-03-07"],
        ["CM,2027-03-02,2027-03-07", "Inspection,2027-03-09,2027-03-09", "PM,2027-03-10,1900-01-01"],
    ],
    ids=["overlapping", "nested", "open", "an inspection and a placeholder"],
)
def test_one_outage_is_one_failure(write, rows):
    log = orders("Asset,Work type,Reported,Completed", *rows, "PM,2027-03-17,2027-03-17")
    assert lifetimes(write(log))[0][1:] == [(20, 20, True), (10, 10, False)]


@pytest.mark.parametrize(
    ("more", "row", "message"),
    [
        ("", "CM,2027-03-02,2027-03-01", "line 4: this job is closed before it begins"),
        ("", "Painting,2027-03-02,2027-03-02", "--means Painting=MEANING"),
        (",Chargeback", "CM,2027-03-02,2027-03-02,no", None),
    ],
)
def test_a_job_that_makes_no_sense_is_refused(write, more, row, message):
    log = orders("Asset,Work type,Reported,Completed" + more, row)
    with pytest.raises(InputError, match=message or "may say which rows count"):
        lifetimes(write(log.replace("10,Completed", "10,yes").replace("01,Completed", "01,yes")))


def test_a_second_date_that_could_be_the_jobs_own_is_refused(write):
    with pytest.raises(InputError, match="--column date=Termin or --column closed=Termin"):
        lifetimes(write(orders("Asset,Work type,Created,Termin")))


def test_kinds_of_job_are_the_outcomes_of_lifetimes():
    (found,) = fit(CASES / "faults" / "job-kinds.csv", law="weibull")
    assert found["parameters"] == pytest.approx({"shape": 2.40427, "scale": 889.803}, rel=1e-5)
    with pytest.raises(InputError, match="may say which units failed"):
        fit([{"Age": age, "Type": kind} for age, kind in enumerate(["PM", "CM", "Painting"] * 3, 1)])


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("Site,Tag No,Date,Status\nN,A,2027-01-01,done\nN,B,2027-01-09,repaired", "may say which machine it was"),
        ("Asset,Site,Date,Status\nA,N,2027-01-01,done\nA,S,2027-01-09,repaired", "machines that have the same name"),
        ("Asset,Date,Status\nA,270101,done\nA,270209,repaired", "could be a date in several ways"),
        ("Asset,Date,Status,Cause\nA,2027-01-01,done,\nA,2027-01-09,repaired,No fault found", "which rows count"),
        ("Asset,Date,Status,Job type\nA,2027-01-01,Open,CM\nA,2027-03-09,Closed,CM", "line 2.*still open.*67 days"),
    ],
)
def test_a_log_in_doubt_is_refused(write, log, message):
    with pytest.raises(InputError, match=message):
        lifetimes(write(log))


def test_codes_beside_words_and_saps_statuses(write):
    log = """Equipment,Order type,System status,Basic start date,Actual finish
A,PM - Preventive,TECO CNF,2027-01-01,2027-01-01
A,CM - Corrective,TECO DLFL,2027-01-11,2027-01-11
A,CM - Corrective,TECO CNF PRC,2027-01-21,2027-01-22
"""
    assert lifetimes(write(log))[0] == [(20, 20, True)]


@pytest.mark.parametrize("kinds", [("Corrective repair", "Preventive service"), ("PM01", "PM02")])
def test_other_kinds_of_job_among_lifetimes_are_refused(kinds):
    with pytest.raises(InputError, match="may say which units failed"):
        fit([{"time": 10 + row, "Order type": kinds[row % 2]} for row in range(8)])
