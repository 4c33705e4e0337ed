"""The trace shows the real solver, and agrees with the plain scipy version at every stage."""

import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cmr_cli
from cmr_cli.settings.table import RULES
from tests import reference
from tests.helpers import CASE_STUDY, REGISTER, REGISTER_FLAGS, evenly_apart, machine, stops, tight, usual
from tests.strategies import instances

pytestmark = pytest.mark.slow


def traced(instance, folder, **options):
    result = cmr_cli.solve(instance, trace=folder / "trace.jsonl", **options)
    return result, [json.loads(line) for line in (folder / "trace.jsonl").read_text().splitlines()]


def of_kind(events, kind, number):
    return [event for event in events if event["event"] == kind and event["round"] == number]


@pytest.mark.parametrize(("instance", "rule"), [(tight(5), "cheapest"), (tight(6, 1), "balanced")])
def test_every_round_and_offer_is_the_references(instance, rule, tmp_path):
    reference.dynamic(instance, rule, rounds=(rounds := []))
    _, events = traced(instance, tmp_path, rule=rule)
    assert any(offer["x"] for event in events for offer in event.get("offers", ()))
    for number, (waits, windows, stages) in enumerate(rounds[: events[-1]["rounds"]], 1):
        ours = [
            [row[key] for key in ("w", "e", "delta", "l")] for row in of_kind(events, "phase1", number)[0]["machines"]
        ]
        assert ours == [pytest.approx([wait, *window], abs=1e-3) for wait, window in zip(waits, windows, strict=True)]
        for event, stage in zip(of_kind(events, "stage", number), stages, strict=True):
            offers = [offer for offer in event["offers"] if offer["status"] != "cannot return"]
            assert (int(event["j"]) - 1, event["delta_j"]) == pytest.approx((stage["j"], stage["due"]), abs=1e-3)
            assert [[offer[key] for key in ("tll_ij", "th_i", "x", "s_ij", "added")] for offer in offers] == [
                pytest.approx([offer[key] for key in ("unshifted", "slack", "x", "start", "added")], abs=1e-3)
                for offer in stage["offers"]
            ]
            assert event["k"] == (None if stage["k"] is None else str(stage["k"] + 1))
            if event["k"]:
                assert event["offers"][stage["k"]]["cost_ij"] == pytest.approx(stage["cost"], abs=1e-3)


def assert_shows_the_real_solve(instance, folder, rule):
    result, events = traced(instance, folder, rule=rule)
    assert stops(result) == stops(cmr_cli.solve(instance, rule=rule))
    last = events[-1]
    rows = zip(last["technicians"], last["MR"], last["S"], last["R"], strict=True)
    assert [(k, *stop) for k, *row in rows for stop in zip(*row, strict=True)] == [
        (visit.technician, visit.customer, visit.start, visit.end) for visit in result.visits
    ]
    for event in (event for event in events if event.get("k")):
        (chosen,) = (offer for offer in event["offers"] if offer["technician"] == event["k"])
        assert chosen["s_ij"] == event["s_j"]


@settings(max_examples=60)
@given(instances(extended=True), st.sampled_from(RULES))
def test_a_trace_changes_nothing_and_the_chosen_offer_is_the_visit(tmp_path_factory, instance, rule):
    assert_shows_the_real_solve(instance, tmp_path_factory.mktemp("trace"), rule)


def test_the_same_holds_in_a_large_fleet(tmp_path):
    assert_shows_the_real_solve(replace(usual(180), horizon=70.0), tmp_path, "cheapest")


def test_names_stay_text_in_markdown(tmp_path):
    cmr_cli.solve(evenly_apart([machine("<b>|_x_*")], 2), trace=tmp_path / "trace.md")
    text = (tmp_path / "trace.md").read_text("utf-8")
    assert r"customer \<b\>\|\_x\_\* is due" in text
    assert "<b>" not in text
    assert "### MR: the routes" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([CASE_STUDY, "--trace", "a.txt"], ".jsonl, .md"),
        ([CASE_STUDY, "--trace", "a.md", "--method", "search"], "only dynamic"),
        ([CASE_STUDY, "--trace", "a.md", "--technicians", 5000], "over the limit"),
        ([REGISTER / "register.csv", *REGISTER_FLAGS, "--trace", "a.md"], "opening hours"),
    ],
)
def test_what_cannot_be_traced_is_refused(cmr, tmp_path, arguments, cause):
    assert cause in cmr("solve", *arguments).err
    assert not list(tmp_path.iterdir())
