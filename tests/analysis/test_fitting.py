"""Fitting: published fits, scipy's, closed forms, and records that cannot be fitted."""

import numpy as np
import pytest
from scipy import stats

from cmr_cli import read
from cmr_cli.analysis.fitting import fit_laws
from cmr_cli.analysis.lifetimes import Lifetimes, kaplan_meier
from cmr_cli.io.records import read_records
from cmr_cli.io.tables.context import Reading
from cmr_cli.model.laws import Law
from tests import reference
from tests.helpers import INSTANCES, public_data

LAWS = [
    Law("weibull", (2.5, 90)),
    Law("normal", (40, 30)),
    Law("exponential", (70,)),
    Law("lognormal", (-1, 0.6)),
    Law("gamma", (3, 2e4)),
]


def observed(law, count, seed=0):
    """Lifetimes with late entry and censoring."""
    distribution, random = reference.distribution(law), np.random.default_rng(seed)
    lives, entry = distribution.rvs(count, random_state=random), random.uniform(0, distribution.ppf(0.3), count)
    end, seen = entry + random.uniform(0, distribution.ppf(0.99), count), lives > entry
    return Lifetimes.exact(np.minimum(lives, end)[seen], (lives <= end)[seen], entry[seen])


@pytest.mark.parametrize(
    ("name", "shape", "scale"), [("power_transformer", 3.46597, 81.443), ("circuit_breaker", 3.72675, 81.147)]
)
def test_reproduces_the_fits_to_rtes_grid_equipment(cmr, name, shape, scale):
    (fit,) = cmr("fit", public_data(f"failures/{name}.csv"), "--law", "weibull", "--json").json["fits"]
    assert fit["parameters"] == pytest.approx({"shape": shape, "scale": scale}, rel=1e-5)


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_recovers_each_law_with_the_likelihood_that_scipy_gives(law):
    records = observed(law, 3000)
    fits, _ = fit_laws(records)
    own = next(fit for fit in fits if fit.law.name == law.name)
    assert own.aic < fits[0].aic + 2
    assert own.law.values == pytest.approx(law.values, rel=0.08)
    fitted = reference.distribution(own.law)
    terms = np.where(records.failed, fitted.logpdf(records.time), fitted.logsf(records.time)) - fitted.logsf(
        records.entry
    )
    assert own.log_likelihood == pytest.approx(terms.sum())


def test_matches_scipys_censored_fit():
    records = observed(LAWS[0], 200)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(records.time, ~records.failed), floc=0)
    (fit,), _ = fit_laws(Lifetimes.exact(records.time, records.failed, 0 * records.entry), ["weibull"])
    assert fit.law.values == pytest.approx((shape, scale), rel=1e-4)


def inspected(law, count, late=False):
    """Units that are looked at four times. With ``late``, those that fail before their entry are never seen."""
    distribution, random = reference.distribution(law), np.random.default_rng(1)
    looks = distribution.ppf([0, 0.25, 0.45, 0.65, 0.85])
    lives, entry = distribution.rvs(count, random_state=random), random.choice(looks[: 1 + 2 * late], count)
    lives, entry = lives[lives > entry], entry[lives > entry]
    gap = np.searchsorted(looks, lives)
    rows, counts = np.unique([looks[np.minimum(gap, 4)], gap < 5, entry, looks[gap - 1]], axis=1, return_counts=True)
    return Lifetimes(rows[0], rows[1] > 0, rows[2], rows[3], counts.astype(float))


@pytest.mark.parametrize(
    ("law", "family"),
    [
        (LAWS[0], stats.weibull_min),
        (Law("normal", (90, 8)), stats.norm),
        (LAWS[2], stats.expon),
        (LAWS[3], stats.lognorm),
        (LAWS[4], stats.gamma),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_inspection_data_match_scipys_censored_fit(law, family):
    records = inspected(law, 400)
    bounds = np.repeat([records.after, np.where(records.failed, records.time, np.inf)], records.count.astype(int), 1)
    guess = reference.distribution(law)
    start = {"loc": 90, "scale": 8} if family is stats.norm else {"floc": 0, "scale": guess.mean() / 2}
    theirs = family(
        *family.fit(stats.CensoredData.interval_censored(*bounds), *guess.args[:1] * family.numargs, **start)
    )
    (fit,), _ = fit_laws(records, [law.name])
    assert reference.distribution(fit.law).ppf([0.2, 0.8]) == pytest.approx(theirs.ppf([0.2, 0.8]), rel=2e-4)


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_inspection_data_with_late_entry_recover_the_law(law):
    records = inspected(law, 200_000, late=True)
    (fit,), _ = fit_laws(records, [law.name])
    assert fit.law.values == pytest.approx(law.values, rel=0.03)
    survival = reference.distribution(fit.law).sf
    chances = (survival(records.after) - records.failed * survival(records.time)) / survival(records.entry)
    assert fit.log_likelihood == pytest.approx(records.count @ np.log(chances))
    assert kaplan_meier(records)[1] == pytest.approx([0.25, 0.45, 0.65, 0.85], abs=0.01)


def test_turnbulls_estimate_by_hand():
    """One unit failed by age 1, two between 1 and 2, and three by age 2. Those three are shared one to two."""
    time, after = np.array([1.0, 2, 2]), np.array([0.0, 1, 0])
    assert kaplan_meier(Lifetimes(time, time > 0, 0 * time, after, np.array([1.0, 2, 3])))[1] == pytest.approx(
        [1 / 3, 1]
    )


def test_the_exponential_fit_and_its_interval_have_closed_forms():
    records = Lifetimes.exact(
        np.array([10.0, 20, 30, 40, 50]), np.array([1, 1, 0, 1, 1], bool), np.array([0.0, 5, 0, 5, 0])
    )
    (fit,), _ = fit_laws(records, ["exponential"])
    assert fit.law.values == pytest.approx((140 / 4,))
    assert fit.intervals["mean"] == pytest.approx(35 * np.exp(np.array([-1.96, 1.96]) / 2), rel=1e-4)


@pytest.mark.slow
def test_intervals_cover_the_truth_about_19_times_in_20():
    intervals = [fit_laws(observed(LAWS[0], 80, seed), ["weibull"])[0][0].intervals["shape"] for seed in range(200)]
    assert 0.9 <= np.mean([low < 2.5 < high for low, high in intervals]) <= 0.99


def test_kaplan_meier_by_hand():
    """At age 2, three are at risk, as the last has not entered; at age 5, two are."""
    ages, failed = kaplan_meier(
        Lifetimes.exact(np.array([2.0, 3, 5, 9]), np.array([1, 0, 1, 0], bool), np.array([0.0, 0, 0, 4]))
    )
    assert (ages.tolist(), failed.tolist()) == ([2, 5], pytest.approx([1 / 3, 2 / 3]))


@pytest.mark.parametrize(
    "text",
    [
        "time,event\n5.5,1\n7,0\n",
        "Pumps\n\nLifetime;Status\r\n5,5;Failed\r\n7;still running",
        "time\tcensored\n5.5\tno\n7\tyes\n",
        "time,failed\n5.5,TRUE\n7,FALSE\n",
    ],
)
def test_records_as_they_are_really_saved(write, text):
    (records,) = read_records(write(text), Reading()).values()
    assert (records.time.tolist(), records.failed.tolist()) == ([5.5, 7], [True, False])


def test_a_group_spelt_in_another_case_is_the_same_group(write):
    groups = read_records(write("time,event,group\n5,1,Pump\n7,1,PUMP\n9,1,fan\n"), Reading(notes := []))
    assert {name: records.time.tolist() for name, records in groups.items()} == {"Pump": [5, 7], "fan": [9]}
    assert "'PUMP' is taken as 'Pump'" in notes[0]


def test_one_column_with_decimal_commas(write):
    assert read_records(write("time\n5,5\n7\n12,25\n"), Reading())[""].time.tolist() == [5.5, 7, 12.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,event\n5,0\n6,0\n7,0\n", "no failures in 3 records"),
        ("time,event\n5,1\n6,1\n7,0\n", "needs at least 3"),
        ("time\n5\n5\n5\n5\n", "same age"),
        ("time,entry\n5,5\n6,6\n7,7\n", "does not converge"),
        ("time,event\n5,maybe\n", "line 2"),
        ("time,entry\n5,6\n", "after it ends"),
        ("time,evnt\n5,1\n", "Did you mean event"),
        ("time\n0\n", "age 0"),
    ],
)
def test_records_that_fit_nothing_get_a_plain_message(cmr, write, text, message):
    refused = cmr("fit", write(text))
    assert refused.status == 2
    assert message in refused.err
    assert refused.out == ""


def test_a_group_that_cannot_be_fitted_does_not_stop_the_others(cmr, write):
    fitted = cmr("fit", write("time,group\n3,a\n5,a\n9,a\n4,b\n"), "--json")
    assert {fit["group"] for fit in fitted.json["fits"]} == {"a"}
    assert fitted.json["skipped"][0]["group"] == "b"
    assert "only 3 failures" in fitted.err


def test_sites_take_the_best_law_of_their_group(cmr):
    best = {
        fit["group"]: fit["text"] for fit in reversed(cmr("fit", INSTANCES / "failures.csv", "--json").json["fits"])
    }
    instance = read(INSTANCES / "sites-without-laws.csv", records=INSTANCES / "failures.csv", speed=50)
    assert [str(each.law) for each in instance.machines] == [best[each.id.split()[1]] for each in instance.machines]
