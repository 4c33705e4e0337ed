"""The work of ``cmr callout``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cmr_cli.api.observer import Observer
from cmr_cli.api.plans import Outputs
from cmr_cli.api.replanning import Takeover, from_files, taken_over
from cmr_cli.api.solving import Solved, saved_with_advice
from cmr_cli.errors import InputError, Warned, counted, listing, quote, suggest
from cmr_cli.evaluation.result import Result
from cmr_cli.io.amounts import reading_in, time_of
from cmr_cli.io.amounts_inputs_callouts import AN_HOUR, response_in
from cmr_cli.io.tables.delimited_cells_names import matcher
from cmr_cli.model.commitments import Absence
from cmr_cli.model.commitments_model_history import REPORTED, Event
from cmr_cli.model.fleet import fleet_of, need_of
from cmr_cli.model.instance import Instance
from cmr_cli.model.problem import Problem
from cmr_cli.model.responses import deadlines_of
from cmr_cli.model.rules import day_number, days_of
from cmr_cli.replanning.reoptimise import Terms
from cmr_cli.replanning.situation import PHONED
from cmr_cli.settings.table import Settings


class Call(NamedTuple):
    """What the dispatcher has heard. The ``technicians`` are for the machines that are ``down``, in order."""

    down: Sequence[str]
    technicians: Sequence[str]
    away: Sequence[str]


def callout_file(
    file: Path,
    plan: Path,
    now: str,
    log: Path | None,
    call: Call,
    flags: Settings,
    outputs: Outputs,
    observer: Observer,
) -> Solved:
    outputs, usual = outputs.replacing(plan), flags.changed(response=None, callout_time=None)
    takeover = from_files(file, plan, now, log, usual, outputs, observer, rolls_on=False)
    result = answer(takeover, call, flags, observer)
    return saved_with_advice(result, [], outputs.showing(takeover.settings), observer)


def answer(takeover: Takeover, call: Call, given: Settings, observer: Observer) -> Result:
    """The response time and the length that are ``given`` hold for these breakdowns alone."""
    instance, old, now, _, settings = takeover
    if not (call.down or call.away):
        raise InputError("nothing has been reported", fix="Name the asset with --down, or someone absent with --away.")
    if len(call.technicians) > len(call.down):
        fix = "Give one for each --down, in the same order."
        raise InputError(f"there are more technicians than {counted(len(call.down), 'breakdown')}", "--technician", fix)
    crew = [technician.id for technician in instance.technicians]
    down = _known(call.down, [machine.id for machine in instance.machines], "asset", "--down")
    chosen, away = (
        _known(call.technicians, crew, "technician", "--technician"),
        _known(call.away, crew, "technician", "--away"),
    )
    wanted = dict.fromkeys(down, "") | dict(zip(down, chosen, strict=False))
    for name, technician in wanted.items():
        machine = instance.items[instance.row_of[name, None]]
        able = [each.id for each in instance.technicians if need_of(machine).is_met_by(each)]
        if technician and technician not in able:
            cause = f"{technician} lacks the skill {quote(machine.skill)}, which {name} needs"
            raise InputError(cause, "--technician", f"Name one of {listing(able)}.")
    reports, notes = _reports(instance, list(wanted), now, given)
    if cause := old.outdated_by(instance):
        old = replace(old, history=replace(old.history, is_stale=True))
        notes.append(Warned(f"{cause.capitalize()} changed since the plan was made. cmr replan plans for that."))
    result = taken_over(
        takeover._replace(old=old, settings=settings.changed(method="dynamic")),
        Terms(wanted=wanted),
        observer,
        reports,
        [Absence(name, now, _end_of_day(instance, crew.index(name), now)) for name in dict.fromkeys(away)],
    )
    return replace(result, method=old.next_method, notes=(*result.notes, *notes))


def _known(names: Sequence[str], known: list[str], noun: str, flag: str) -> list[str]:
    found = list(map(matcher(known), names))
    for name in found:
        if name not in known:
            raise InputError(f"there is no {noun} {quote(name)}", flag, suggest(name, known))
    return found


def _end_of_day(instance: Instance, technician: int, now: float) -> float:
    """The next midnight, or the end of a shift that runs past it. Someone on call is out until their next shift."""
    first, day = days_of(instance, Problem.of(instance, routed=False).machines["best_age"])
    midnight, routes = first + (day_number(now, first, day) + 1) * day, fleet_of(instance).routes
    routes = routes[(routes["technician"] == technician) & (routes["closing"] - routes["opening"] <= day)]
    if instance.technicians[technician].on_call and (later := routes["opening"] >= midnight).any():
        return float(routes["opening"][later].min())
    return float(routes["closing"][routes["opening"] < midnight].max(initial=midnight))


def _reports(instance: Instance, down: list[str], now: float, given: Settings) -> tuple[list[Event], list[str]]:
    """Each breakdown with its deadline and its length, and notes on what is assumed."""
    reading, machines = reading_in(instance), [instance.items[instance.row_of[name, None]] for name in down]
    responses, notes = [response_in(given, reading) or each.response for each in machines], []
    lengths = list(map(instance.call_time_of, machines))
    if open_ended := [name for name, response in zip(down, responses, strict=True) if not response]:
        notes.append(
            f"No response time is known for {listing(open_ended)}, so the soonest start wins. --response gives one."
        )
    if given.callout_time is not None:
        lengths = [time_of(given.callout_time, reading, "--callout-time")] * len(down)
    elif instance.call_time is None and any(not (e.law or e.call_rate) and e.call_time is None for e in machines):
        notes.append(AN_HOUR)
    deadlines = deadlines_of(instance, [(response, now) for response in responses]).tolist()
    terms = zip(down, deadlines, lengths, strict=True)
    return [Event(name, now, REPORTED, where=PHONED, due=due, length=length) for name, due, length in terms], notes
