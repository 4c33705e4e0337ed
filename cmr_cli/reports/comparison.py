"""A comparison of plans as a table, as JSON, and in one sentence."""

from cmr_cli.analysis.comparing import Comparison, Figure, is_clear
from cmr_cli.evaluation.result_model_rows import Rows
from cmr_cli.model.instance import Instance
from cmr_cli.reports.grid import Grid
from cmr_cli.reports.grid_reports_amounts import amount, hours_in, more_or_fewer, roughly, span_of

_MONEY, _TIME, _SHARE, _COUNT = "money", "time", "share", "count"
_MEASURES = {
    "total": ("Total cost", _MONEY),
    "spent": ("  spent in this period", _MONEY),
    "left": ("  left for later", _MONEY),
    "visits": ("Visits", _COUNT),
    "failures": ("Failures", _COUNT),
    "downtime": ("Downtime", _TIME),
    "driving": ("Driving and set-up", _TIME),
    "overtime": ("Overtime", _TIME),
    "response_mean": ("Mean response", _TIME),
    "response_met": ("Responses in time", _SHARE),
    "late_callouts": ("Late responses", _COUNT),
    "breaches": ("Breaches", _COUNT),
    "violations": ("Broken rules", _COUNT),
}
_ALWAYS = ("total", "driving", "overtime", "downtime", "breaches")  # The others are shown unless they are all 0.


def comparison_rows(comparison: Comparison) -> Rows:
    rows = []
    for measure, figures in comparison.figures.items():
        for name, (own, difference) in zip(comparison.names, figures, strict=True):
            row = {"plan": name, "measure": measure, "value": own.value, "low": own.low, "high": own.high}
            rows.append(row | dict(zip(("difference", "difference_low", "difference_high"), difference, strict=False)))
    return Rows(rows, verdict=verdict(comparison))


def comparison_grid(comparison: Comparison) -> Grid:
    instance, (first, *others), rows = comparison.plans[0].instance, comparison.names, []
    hour, hours = hours_in(instance)
    units = {_MONEY: (1.0, instance.currency), _TIME: (hour, hours), _SHARE: (100.0, "%"), _COUNT: (1.0, "")}
    has_split = any(is_clear(each.own, comparison.figures["total"][0].own.value) for each in comparison.figures["left"])
    for measure, figures in comparison.figures.items():
        (label, kind), largest = _MEASURES[measure], max(abs(each.own.value) for each in figures)
        if (largest or measure in _ALWAYS) and (has_split or measure not in ("spent", "left")):
            scale, unit = units[kind]
            size = scale * (comparison.figures["total"][0].own.value if kind == _MONEY else largest)
            is_whole = kind == _COUNT and all(each.own.low == each.own.high for each in figures)
            cells = [cell for each in figures for cell in _cells(each, scale, 1000 if is_whole else size)]
            rows.append([f"{label} ({unit})" if unit else label, cells[0], *cells[3:]])
    caption = f"Each difference is from {first}, and +- gives its 95% interval."
    if has_split:
        caption += " Left for later is the wear and due work that a plan hands on, less the wear that it took over."
    return Grid(
        f"{instance.name}: {span_of(instance)}, with the same failures for each plan in {comparison.runs:,} runs",
        ["", first, *(cell for name in others for cell in (name, "difference", "+-"))],
        rows,
        caption=caption,
    )


def _cells(figure: Figure, scale: float, size: float) -> list[str]:
    own, (difference, _, high, _) = figure.own.value, figure.difference
    margin = amount(scale * (high - difference), size) if high > difference + 1e-9 * abs(own) else ""
    return [amount(scale * own, size), amount(scale * difference, size, "+"), margin]


def verdict(comparison: Comparison) -> str:
    """Weigh the cheapest of the other plans against the first. If nothing has a price, the driving stands in."""
    instance, figures, names = comparison.plans[0].instance, comparison.figures, comparison.names
    measure = "total" if any(each.own.value for each in figures["total"]) else "driving"
    best = min(range(1, len(names)), key=lambda index: figures[measure][index].own.value)
    base, difference = figures[measure][0].own.value, figures[measure][best].difference
    margin = difference.high - difference.value
    size, plus_minus = (_amount(instance, measure, each) for each in (abs(difference.value), margin))
    verb, is_cheaper = "costs" if measure == "total" else "drives", difference.value < 0
    subject = names[best] if len(names) == 2 else f"{names[best]}, the {'cheapest' if is_cheaper else 'next best'},"
    if is_clear(difference, base):
        within = [f"{abs(difference.value) / base:.1%}"] if base > 0 else []
        within += [f"give or take {plus_minus}"] if margin > 5e-4 * abs(base) else []
        aside = f" ({', '.join(within)})" if within else ""
        main = f"{verb} {size} {'less' if is_cheaper else 'more'} than {names[0]}{aside}"
    else:
        main = f"{verb} the same as {names[0]}" + (
            f", within the noise of {plus_minus}" if margin > 1e-9 * base else ""
        )
    nouns = {"breaches": "breach", "late_callouts": "late response", "violations": "broken rule"}
    changes = [_change(figures[key][best], noun) for key, noun in nouns.items() if key in figures]
    others = f", with {' and '.join(filter(None, changes))}" if any(changes) else ""
    return f"Over {span_of(instance)}, {subject} {main}{others}."


def _amount(instance: Instance, measure: str, value: float) -> str:
    scale, unit = (1.0, instance.currency) if measure == "total" else hours_in(instance)
    return roughly(scale * value, unit)


def _change(figure: Figure, noun: str) -> str:
    return more_or_fewer(figure.difference.value, noun) if is_clear(figure.difference, 1.0) else ""
