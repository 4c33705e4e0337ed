"""Lay the settings about call-outs over an instance, and say what is assumed."""

from dataclasses import replace

from cmr_cli.errors import Warned, listing, placed
from cmr_cli.io.amounts import time_of
from cmr_cli.io.notation_formats_responses import parse_response
from cmr_cli.io.tables.context import Reading
from cmr_cli.model.contracts_model_callouts import Response
from cmr_cli.model.instance import Instance
from cmr_cli.settings.table import Settings

AN_HOUR = "A call-out is taken to last an hour. --callout-time gives another length."


def response_in(settings: Settings, reading: Reading) -> Response | None:
    with placed("--response"):
        return parse_response(str(settings.response)).response(reading.unit) if settings.response else None


def with_responses(instance: Instance, settings: Settings, reading: Reading) -> Instance:
    """A machine's own response time beats the usual one."""
    if response := response_in(settings, reading):
        usual = replace(response, is_usual=True)
        machines = tuple(
            each if each.response and not each.response.is_usual else replace(each, response=usual)
            for each in instance.machines
        )
        instance = replace(instance, machines=machines)
    if settings.callout_time is not None:
        instance = replace(instance, call_time=time_of(settings.callout_time, reading, "--callout-time"))
    return instance


def callout_notes(instance: Instance, share: float) -> list[str]:
    """``share`` is that of --reported."""
    notes: list[str] = []
    lawless = [each for each in instance.machines if each.law is None]
    if unrated := [each.id for each in lawless if (each.reported or share) and not each.call_rate]:
        fix = "Give their Call-outs per year, or --records."
        notes.append(Warned(f"No call-out is expected at {listing(unrated)}, which have no law and no rate. {fix}"))
    if instance.call_time is None and any(each.call_rate and each.call_time is None for each in lawless):
        notes.append(AN_HOUR)
    if instance.call_time is not None and not lawless:
        notes.append(Warned("--callout-time is not used: a machine with a law has its CM time."))
    if instance.has_laws and not instance.has_callouts and any(each.response for each in instance.machines):
        notes.append(
            "There are response times, but no failure is reported, so no call-out is planned for. Add --reported."
        )
    return notes
