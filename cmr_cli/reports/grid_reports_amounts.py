"""Amounts of time and of other things, in the words that reports share."""

from cmr_cli.errors import counted
from cmr_cli.model.instance import Instance
from cmr_cli.time_units import converted


def amount(value: float, size: float, sign: str = "") -> str:
    """Show a value with the decimals that suit a table of values of this ``size``."""
    decimals = next((count for count in range(6) if abs(size) >= 500 / 10**count), 6 if size else 0)
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{sign if rounded else ''},.{decimals}f}"


def hours_in(instance: Instance) -> tuple[float, str]:
    """The factor and the unit by which a time is shown. Without a unit of time, it stays as it is."""
    return (converted(1.0, instance.time_unit, "hour"), "h") if instance.time_unit else (1.0, "")


def span_of(instance: Instance) -> str:
    """How long a plan is, such as ``4 weeks``."""
    span = instance.horizon - instance.now
    if not instance.time_unit:
        return f"{span:g} units of time"
    if (days := round(converted(span, instance.time_unit, "day"))) < 2:
        return f"{converted(span, instance.time_unit, 'hour'):.3g} hours"
    return counted(days, "day") if days % 7 else counted(days // 7, "week")


def more_or_fewer(difference: float, noun: str) -> str:
    """Word a difference such as ``2.5 fewer breaches``. It is "" if that rounds to 0."""
    if not (count := round(abs(difference), 1)):
        return ""
    plural = "" if count == 1 else "es" if noun.endswith(("ch", "s")) else "s"
    return f"{count:,g} {'more' if difference > 0 else 'fewer'} {noun}{plural}"


def roughly(value: float, unit: str = "") -> str:
    """Show an amount in a sentence: in whole units from 100 up, and otherwise to three digits."""
    return f"{value:,.{'0f' if abs(value) >= 100 else '3g'}} {unit}".strip()
