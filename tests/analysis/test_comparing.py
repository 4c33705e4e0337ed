"""Plans meet the same failures, and their differences are what independent sums give."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import weibull_min

from cmr_cli import InputError, Visit, compare, evaluate, read, simulate, solve
from cmr_cli.analysis.comparing import play
from cmr_cli.model.contracts import Response
from cmr_cli.model.laws import Law
from tests.helpers import CASE_STUDY, REGISTER, REGISTER_FLAGS, evenly_apart, machine
from tests.solvers.test_contracts import every, lift
from tests.solvers.test_rules import office, pump

LAWS = [Law("weibull", (3, 80)), Law("normal", (70, 30)), Law("lognormal", (4.2, 0.5)), Law("gamma", (4, 20))]


def measures(rows, plan="plan 2"):
    return {row["measure"]: row for row in rows if row["plan"] == plan}


def test_a_plan_does_not_differ_from_itself():
    rows = compare([plan := solve(read(CASE_STUDY)), plan], 50)
    assert {(row["difference_low"], row["difference_high"]) for row in rows} == {(0, 0)}
    assert rows.verdict == "Over 200 units of time, plan 2 costs the same as plan 1."


@pytest.mark.parametrize("reported", [0.0, 0.5])
def test_a_machine_has_the_same_fate_whatever_happens_to_the_others(reported):
    spare = machine("b", law=Law("weibull", (30, 1e5)), reported=reported)
    instance = evenly_apart([spare, machine("a", reported=reported)], 0, technicians=4)
    visits = [Visit("1", "a", 60), Visit("1", "a", 140)]
    one, other = (play(evaluate(instance, visits + more), 300, 1) for more in ([], [Visit("2", "b", 10)]))
    assert one["failures"].std() > 0.5
    assert np.array_equal(one["failures"], other["failures"])


@pytest.mark.slow
@pytest.mark.parametrize("reported", [0.0, 0.6])
def test_each_plan_costs_what_the_simulation_and_the_evaluator_say(reported):
    machines = [machine(f"m{j}", law=law, reported=reported, age=20) for j, law in enumerate(LAWS)]
    instance = evenly_apart(machines, 1, technicians=8, travel_cost=3.0)
    plans = [solve(instance, "fixed", interval=interval) for interval in (30, 70)]
    rows = compare(plans, 6000)
    for name, plan in zip(("plan 1", "plan 2"), plans, strict=True):
        own, alone = measures(rows, name), simulate(plan, 30_000).overall
        assert own["spent"]["value"] == pytest.approx(alone["cost_within"].value, rel=0.02)
        assert own["downtime"]["value"] == pytest.approx(alone["downtime_within"].value, rel=0.08, abs=0.1)
        whole = 200 * (alone["objective"].value + plan.summary.carried)
        assert own["total"]["value"] == pytest.approx(whole, rel=0.02)


def test_doing_nothing_spends_least_but_saves_nothing():
    instance = evenly_apart([machine(age=50)], 1, horizon=25)
    rows = measures(compare([solve(instance, "search", iterations=100), evaluate(instance, [])], 5000))
    assert rows["spent"]["difference_high"] < 0 < rows["total"]["difference_low"]


def test_a_failure_counts_even_if_no_visit_finds_it():
    instance = evenly_apart([machine()], 1, horizon=100)
    rows = compare([evaluate(instance, []), evaluate(instance, [Visit("1", "1", 60)])], 20_000)
    fails_by = weibull_min(3, scale=80).cdf
    visited = fails_by(60) * (1 + fails_by(25)) + (1 - fails_by(60)) * fails_by(35)
    counts = [measures(rows, plan)["failures"]["value"] for plan in ("plan 1", "plan 2")]
    assert counts == pytest.approx([fails_by(100), visited], abs=0.015)


def test_the_interval_covers_the_true_difference_about_19_times_in_20():
    instance = evenly_apart([machine()], 1)
    plans = [evaluate(instance, [Visit("1", "1", start)]) for start in (60, 90)]
    truth = np.diff([simulate(plan, 2).overall["cost"].planned for plan in plans])[0]
    rows = [measures(compare(plans, 200, seed=seed))["spent"] for seed in range(100)]
    assert 88 <= sum(row["difference_low"] <= truth <= row["difference_high"] for row in rows) <= 99


def test_a_plan_that_skips_its_contracts_is_not_called_cheaper_without_a_word():
    called = replace(lift("L", every(7, "day", 3)), call_rate=0.01, response=Response(4.0))
    instance = office([called], travel_cost=10.0, time_unit="hour")
    rows = compare({"ours": solve(instance, "dynamic"), "lazy": evaluate(instance, [])}, 200)
    assert rows.verdict.startswith("Over 4 weeks, lazy costs")
    assert "4 more breaches" in rows.verdict
    assert measures(rows, "lazy")["left"]["difference"] > 0
    assert 0 < measures(rows, "ours")["response_met"]["value"] < 1


@pytest.mark.parametrize("starts", [[], [562]])
def test_skipping_a_contracts_visits_saves_no_driving(starts):
    instance = office([lift("L", every(7, "day", 3))], travel_cost=10.0, time_unit="hour")
    lazy = evaluate(instance, [Visit("1", "L", start) for start in starts])
    total = measures(compare([solve(instance, "dynamic"), lazy], 2))["total"]
    assert (total["value"], total["difference"]) == pytest.approx((4 * 10, 0))


@pytest.mark.parametrize("rule", [{"contract": every(7, "day", 3)}, {"max_interval": 168}])
@pytest.mark.parametrize("law", [None, Law("weibull", (3, 9000))])
def test_breaking_a_rule_saves_next_to_nothing(rule, law):
    machine = pump("A", law=law, age=110, **rule) if law else replace(lift("A"), age=110, **rule)
    instance = office([machine], travel_cost=100.0, time_unit="hour")
    kept, lazy = solve(instance, "dynamic"), evaluate(instance, [Visit("1", "A", 57)])
    rows = measures(compare([kept, lazy], 200))
    assert len(kept.visits) >= 4
    assert rows["total"]["difference"] == pytest.approx(0, abs=0.12 * rows["total"]["value"])


@pytest.mark.parametrize("age", [100, 400])
def test_the_total_holds_nothing_from_before_the_plan(age):
    """The machine is serviced at once, and is as old at the end as it was at first."""
    instance = evenly_apart([machine(reported=1.0, age=age)], 0, horizon=age + 5, technicians=2)
    rows = measures(compare([plan := evaluate(instance, [Visit("1", "1", 0)]), plan], 200))
    assert abs(rows["left"]["value"]) < 0.01 * rows["spent"]["value"]


def test_an_open_callout_that_nobody_answers_is_charged(cmr, write):
    header = "id,x,y,c_pm,c_cm,c_w,t_pm,t_cm,failure,reported"
    sites = write(f'{header}\ndepot,0,0,,,,,,,\nA,0,0,100,1000,10,1,2,"weibull(shape=3,scale=1e6)",yes', "sites.csv")
    cmr("solve", sites, "--horizon", 100, "--technicians", 1, "--out", "plan.json")
    cmr("callout", sites, "plan.json", "--now", 40, "--down", "A", "--out", "sent.json")
    rows = cmr("compare", sites, "sent.json", write("technician,customer,start", "none.csv"), "--json").json["measures"]
    totals = [measures(rows, name)["total"]["value"] for name in ("sent.json", "none.csv")]
    assert totals == pytest.approx([1000, 1000 + 10 * 60], abs=0.1)


def test_a_visit_on_a_day_off_waits_and_one_in_the_evening_is_overtime():
    instance = office([pump(corrective_time=1)], time_unit="hour")
    monday, saturday, evening = (evaluate(instance, [Visit("1", "1", start)]) for start in (176.5, 130, 18))
    rows = compare([monday, saturday, evening], 50)
    assert measures(rows)["total"]["difference"] == 0
    assert "plan 2 breaks 1 rule" in rows.notes[0]
    assert measures(rows, "plan 3")["overtime"]["value"] == pytest.approx(3.5)


def test_plans_of_other_periods_or_prices_are_refused(cmr):
    with pytest.raises(InputError, match="different horizons"):
        compare([solve(read(CASE_STUDY)), solve(read(CASE_STUDY, horizon=100))])
    cmr("solve", CASE_STUDY, "--out", "a.json")
    cmr("solve", CASE_STUDY, "--travel-cost", 5, "--out", "b.json")
    assert "b.json: this plan and a.json have different prices" in cmr("compare", CASE_STUDY, "a.json", "b.json").err
    assert cmr("compare", CASE_STUDY, "a.json", "b.json", "--travel-cost", 5, "--runs", 10).status == 0
    assert "two plans or more" in cmr("compare", CASE_STUDY, "a.json").err


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        ("Date;Engineer;Asset\n22/03/2027;T1;A2\n22/03/2027;T1;A1\n01/04/2027;T1;A2", ["07:42", "09:21", "07:42"]),
        ("Engineer,Asset,Date,Start,End\nT1,A2,2027-03-22,9:15,10:30", ["09:15"]),
        ("Engineer,Asset,Date,Time\nT1,A2,2027-03-22,9:15", ["09:15"]),
    ],
)
def test_a_spreadsheet_of_ones_own_takes_the_other_plans_settings(cmr, write, text, starts):
    sites, own = REGISTER / "register.csv", write(text, "own.csv")
    visits = cmr("check", sites, own, *REGISTER_FLAGS, "--json").json["visits"]
    assert [visit["start_time"][11:16] for visit in visits] == starts
    cmr("solve", sites, *REGISTER_FLAGS, "--out", "new.json")
    compared = cmr("compare", sites, own, "new.json", "--runs", 20)
    assert " ".join(compared.out.split("\n\n")[-1].split()).startswith("Over 8 weeks, new.json costs")
    assert "fewer breaches and 1 fewer broken rule" in cmr("compare", sites, own, "new.json", "--json").json["verdict"]


def test_a_plan_of_days_uses_both_halves_of_a_split_shift(cmr, write):
    crew = write('id,shift\nT1,"Mon-Fri 08:00-10:00, 13:00-17:00"\nT2,Mon 08:00-09:00', "crew.csv")
    own, flags = write("Engineer,Asset,Date\nT1,A2,2027-03-22\nT1,A2,2027-03-22", "own.csv"), REGISTER_FLAGS[:8]
    checked = cmr("check", REGISTER / "register.csv", own, *flags, "--crew", crew, "--json").json
    assert checked["feasible"]
    assert [visit["start_time"][11:13] for visit in checked["visits"]] == ["08", "13"]
    mixed = write("Engineer,Asset,Date,Time\nT1,A2,2027-03-22,9:00\nT1,A1,2027-03-22,", "mixed.csv")
    assert "line 3: this visit has no time" in cmr("check", REGISTER / "register.csv", mixed, *flags).err


def test_rows_that_are_cancelled_or_beyond_the_horizon_count_for_nothing(cmr, write):
    short = write("technician,customer,start\n1,3,40", "short.csv")
    long = write("technician,customer,start,status\n1,3,40,\n1,3,90,cancelled\n1,3,900,", "long.csv")
    ran = cmr("compare", CASE_STUDY, long, short, "--runs", 9, "--json")
    assert not any(row["difference"] for row in ran.json["measures"])
    assert ran.err.count("1 visit left out") == 2
