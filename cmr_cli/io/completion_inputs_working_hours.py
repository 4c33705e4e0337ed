"""Notes on what the shifts mean in practice, since their notation is easy to take for clock hours."""

from cmr_cli.errors import Warned, listing
from cmr_cli.model.calendar import Calendar
from cmr_cli.model.calendar_model_shifts import Shift
from cmr_cli.model.fleet import fleet_of
from cmr_cli.model.instance import Instance
from cmr_cli.time_units import UNIT_SECONDS

_MOST_DESCRIBED = 5


def shift_notes(instance: Instance) -> list[str]:
    used = list(dict.fromkeys(filter(None, map(instance.shift_of, instance.technicians))))
    notes = [_described(shift, instance.calendar) for shift in used[:_MOST_DESCRIBED] if isinstance(shift, Shift)]
    if instance.shift and all(each.shift and each.shift != instance.shift for each in instance.technicians):
        notes.append(f"The shift {instance.shift} is not used: every technician has their own.")
    if used and (restless := [each.id for each in instance.technicians if not (each.shift or instance.shift)]):
        notes.append(
            f"No shift is given for {listing(restless)}, who may work round the clock. --shift gives them one."
        )
    if "breaks" in instance.extensions:
        routes = fleet_of(instance).routes
        resting = set(routes["technician"][routes["rest"] > 0].tolist())
        if without := [
            each.id for k, each in enumerate(instance.technicians) if instance.rest_of(each) and k not in resting
        ]:
            notes.append(
                Warned(f"No shift of {listing(without)} holds the whole window of their break, so they get none.")
            )
    return [note for note in notes if note]


def _described(shift: Shift, calendar: Calendar | None) -> str:
    daily = calendar and abs(shift.period * UNIT_SECONDS[calendar.unit] - UNIT_SECONDS["day"]) < 1
    if calendar and daily:
        begin, end = calendar.moment(shift.offset), calendar.moment(shift.offset + shift.length)
        days = "every day" if shift.days_on == shift.days else f"{shift.days_on} days in every {shift.days}"
        if shift.days_on < shift.days == 7:
            last = calendar.moment(shift.offset + (shift.days_on - 1) * shift.period)
            days = f"{begin:%A} to {last:%A}" if shift.days_on > 1 else f"on {begin:%A}s"
        return f"The shift {shift} is {begin:%H:%M} to {end:%H:%M}, {days}. --start-date sets the day and the hour."
    if shift.length < shift.period and 12 < shift.period < 24:
        return (
            f"The shift {shift} is {shift.length:g} units of work in every {shift.period:g}, not clock hours. "
            f"In hours, {shift.length:g}:00 to {shift.period:g}:00 each day is "
            f"{shift.period - shift.length:g}/24@{shift.length:g}."
        )
    if calendar:
        units = calendar.unit + "s"
        return f"The shift {shift} is {shift.length:g} {units} of work in every {shift.period:g} {units}."
    return ""
