"""A dated log chains into lifetimes, and gives back the law that made it."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from cmr_cli import InputError, fit, read
from cmr_cli.formats.records.reading import read_records
from cmr_cli.inputs.loading import reading_for
from cmr_cli.settings.table import Settings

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
    (found,) = read_records(path, reading).values()
    return list(zip(found.after.tolist(), found.time.tolist(), found.failed.tolist(), strict=True)), reading.notes


def test_each_status_by_hand(write):
    assert lifetimes(write(LOG))[0] == [(10, 10, False), (0, 20, True), (7, 7, True), (5, 5, False)]


def test_work_orders_say_how_a_corrective_job_is_read(write):
    found, notes = lifetimes(write(ORDERS))
    assert found == [(20, 20, True), (10, 10, False)] and "read as a breakdown" in notes[0]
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
