"""The crews of ``tradeoff --hire`` as rows, as a table, and as a verdict."""

from cmr_cli.analysis.comparing import is_clear
from cmr_cli.analysis.hiring import CHEAPER_BUT_WORSE, DEARER_BUT_BETTER, NOISE, PAYS, UNCOUNTED, Hiring, Option
from cmr_cli.errors import listing
from cmr_cli.evaluation.result import Rows
from cmr_cli.reports.grid import Grid, amount, hours_in, more_or_fewer, roughly, span_of

_TIMES = {"overtime": "overtime", "response_mean": "response"}


def _name_of(option: Option) -> str:
    change, kind = option.crew[:2]
    return {0: "today", 1: f"one more {kind}", -1: f"one {kind} fewer"}[change]


def _who(option: Option) -> str:
    """Name the technician who is copied or removed, since wages and homes differ within a kind."""
    change, _, who, _ = option.crew
    return {0: "", 1: f" (like {who.rpartition('+')[0]})", -1: f" ({who})"}[change]


def _with_who(option: Option) -> str:
    return _name_of(option) + _who(option)


def hiring_rows(hiring: Hiring) -> Rows:
    rows = []
    for option in hiring.options:
        change, kind, who, instance = option.crew
        row = {
            "crew": _name_of(option),
            "change": change,
            "kind": kind,
            "who": who,
            "technicians": len(instance.technicians),
        }
        row |= {name: figure.own.value for name, figure in option.figures.items()}
        for name, measure in (("difference", "total"), ("misses_difference", "misses")):
            row |= dict(zip((name, f"{name}_low", f"{name}_high"), option.figures[measure].difference, strict=False))
        rows.append(row | {"break_even": _break_even(option), "outcome": option.outcome})
    return Rows(rows, hiring.notes, verdict(hiring))


def hiring_grid(hiring: Hiring) -> Grid:
    instance, size = hiring.options[0].plan.instance, hiring.options[0].figures["total"].own.value
    (hour, hours), rows = hours_in(instance), []
    times = {name: f"{label} {hours}".strip() for name, label in _TIMES.items() if name in hiring.options[0].figures}
    for option in hiring.options:
        money, means = (
            option.figures["total"].difference,
            {name: each.own.value for name, each in option.figures.items()},
        )
        change, kind = option.crew[:2]
        name = f"{change:+} {kind.replace(' technician', '')}{_who(option)}" if change else "today"
        row = [name, amount(means["wages"], size), amount(means["total"], size)]
        row += [amount(money.value, size, "+"), amount(money.high - money.value, size)] if option.outcome else ["", ""]
        row += [f"{hour * means[name]:,.1f}" for name in times]
        rows.append([*row, f"{means['misses']:,.1f}", option.outcome])
    misses = "have no price" if hiring.breach_cost is None else f"cost {_money(hiring, hiring.breach_cost)} each"
    overtime = f"{_money(hiring, hiring.overtime_cost / hour)} {'an hour' if hours else 'for each unit of time'}"
    rules = "due dates, limits and response times" if instance.has_callouts else "due dates and limits"
    return Grid(
        f"{instance.name}: {span_of(instance)}, from {hiring.seeds} plans for each crew, of {hiring.runs:,} runs each",
        ["crew", "wages", "total", "change", "+-", *times.values(), "misses", "outcome"],
        rows,
        texts=(6 + len(times),),
        caption=f"The total holds wages, driving, maintenance, and overtime at {overtime}. Its change has the 95% "
        f"interval +-. Misses are {rules} that are not kept, and they {misses}.",
    )


def verdict(hiring: Hiring) -> str:
    span, sentences = span_of(hiring.options[0].plan.instance), []

    def having(outcome: str) -> list[Option]:
        return [option for option in hiring.options if option.outcome == outcome]

    if paying := having(PAYS):
        best = min(paying, key=lambda option: option.figures["total"].difference.value)
        misses = best.figures["misses"].difference
        fewer = more_or_fewer(misses.value, "miss") if is_clear(misses, 1.0) else ""
        sentences.append(
            f"{_with_who(best)} pays: it saves {_difference(hiring, best)} over {span}"
            + (f", with {fewer}." if fewer else ".")
        )
        sentences += _longer_waits(hiring, best)
    if dearer := having(DEARER_BUT_BETTER):
        sentences.append(
            _trade(hiring, min(dearer, key=lambda option: _break_even(option) or 0.0), "costs", "more", span)
        )
    if (cheaper := having(CHEAPER_BUT_WORSE)) and not paying:
        sentences.append(
            _trade(hiring, max(cheaper, key=lambda option: _break_even(option) or 0.0), "saves", "less", span)
        )
    if unproven := having(UNCOUNTED):
        best = min(unproven, key=lambda option: option.figures["total"].difference.value)
        sentences.append(f"{_with_who(best)} saves {_difference(hiring, best)} over {span}, if nothing breaks down.")
    if not paying and (close := having(NOISE)):
        sentences.append(f"for {' and for '.join(map(_with_who, close))}, the difference is within the noise.")
    if not paying:
        sentences.insert(
            0,
            "no change clearly pays."
            if sentences
            else "keep the crew as it is: every change that was tried costs more.",
        )
    if hiring.uncounted:
        fix = "Give their Call-outs per year, --records or --reported."
        sentences.append(f"no call-out is counted at {listing(hiring.uncounted)}, which have response times. {fix}")
    return " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences)


def _longer_waits(hiring: Hiring, option: Option) -> list[str]:
    if not (figure := option.figures.get("response_mean")) or figure.difference.low <= 0:
        return []
    hour, hours = hours_in(option.plan.instance)
    old, new = (roughly(hour * each.figures["response_mean"].own.value, hours) for each in (hiring.options[0], option))
    return [f"but the mean wait for a call-out rises from {old} to {new}."] if old != new else []


def _trade(hiring: Hiring, option: Option, verb: str, side: str, span: str) -> str:
    misses, _, high, _ = option.figures["misses"].difference
    traded = more_or_fewer(misses, "miss") + _give_or_take(round(high - misses, 1))
    pays = f"pays if a miss costs {side} than about {_money(hiring, float(f'{_break_even(option):.2g}'))}"
    return f"{_with_who(option)} {verb} {_difference(hiring, option)} over {span}, with {traded}, so it {pays}."


def _give_or_take(margin: float) -> str:
    return f" (give or take {roughly(margin)})" if margin else ""


def _break_even(option: Option) -> float | None:
    """The cost per miss at which a change of crew breaks even."""
    if option.outcome not in (CHEAPER_BUT_WORSE, DEARER_BUT_BETTER):
        return None
    return -option.figures["total"].difference.value / option.figures["misses"].difference.value


def _difference(hiring: Hiring, option: Option) -> str:
    value, _, high, _ = option.figures["total"].difference
    return _money(hiring, abs(value)) + _give_or_take(high - value if high - value > 1e-3 * abs(value) else 0.0)


def _money(hiring: Hiring, value: float) -> str:
    return roughly(value, hiring.options[0].plan.instance.currency)
