"""Input that is too large is refused before the work begins, and the message names its limit."""

import pytest

from cmr_cli import InputError, read, solve

DEPOT = {"id": "depot", "lat": 50, "lon": 7}
SETTINGS = {"start_date": "2027-03-01", "speed": "30 km/h", "technicians": 1}


def register(count, frequency):
    work = {"frequency": frequency, "duration (min)": 5, "next due": "2027-03-02"}
    return [DEPOT, *(DEPOT | work | {"id": f"S{number}"} for number in range(count))]


@pytest.mark.parametrize(
    ("count", "frequency", "horizon", "cause"),
    [(300, "daily", "10 years", "1,095,750 visits"), (3, "monthly", "1000 years", "limit of 50 years")],
)
def test_contracts(count, frequency, horizon, cause):
    with pytest.raises(InputError, match=cause):
        solve(read(register(count, frequency), horizon=horizon, **SETTINGS))


def test_tasks(write):
    tasks = write("Job,Asset,Duration (min)\n" + "".join(f"J{number},S0,5\n" for number in range(50_001)), "tasks.csv")
    with pytest.raises(InputError, match="limit of 50,000 tasks"):
        read(register(1, "monthly"), tasks=tasks, **SETTINGS)
