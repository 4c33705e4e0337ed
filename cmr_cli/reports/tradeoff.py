"""The plans of a trade-off as JSON, a table and a plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cmr_cli.reports.plotting import Figure

from matplotlib.ticker import MaxNLocator

from cmr_cli.analysis.tradeoffs import Candidate
from cmr_cli.errors import counted
from cmr_cli.io.plan_writing import flat_summary
from cmr_cli.model.laws import exact_text
from cmr_cli.reports.figures import GREY, MARKERS, SERIES, save, short, styled
from cmr_cli.reports.grid import Grid, amount, number, percent, roughly, span_of


def plan_name(candidate: Candidate) -> str:
    size, price, penalty = candidate.trial
    return f"plan-k{size}-t{exact_text(price)}-f{exact_text(penalty)}.json"


def plan_entry(candidate: Candidate, folder: Path) -> dict[str, Any]:
    return plan_measures(candidate) | {"file": str(folder / plan_name(candidate))}


def plan_measures(candidate: Candidate) -> dict[str, Any]:
    chosen = {"travel_price": candidate.trial.travel_price, "penalty": candidate.trial.penalty}
    paid = {"wages": candidate.wages, "total": candidate.total} if candidate.wages else {}
    return flat_summary(candidate.result.summary) | {"maintenance": candidate.maintenance, **chosen, **paid}


def tradeoff_verdict(candidates: Sequence[Candidate]) -> str:
    if not candidates[0].wages:
        return "These costs hold no wages. To see whether another technician pays, give --wage and --hire."
    best = min(candidates, key=lambda each: (each.result.summary.breaches, each.total))
    instance = best.result.instance
    among = " among those with the fewest breaches" if any(each.result.summary.breaches for each in candidates) else ""
    total = roughly(best.total, instance.currency)
    return (
        f"With its wages, the cheapest plan{among} is {plan_name(best)}, with a crew of {best.trial.technicians}. "
        f"It costs {total} over {span_of(instance)}. --hire also plays the call-outs, and measures the noise."
    )


def tradeoff_grid(candidates: Sequence[Candidate], tried: int) -> Grid:
    rows, real = [], "real " if candidates[0].result.summary.real is not None else ""
    breached = any(each.result.summary.breaches for each in candidates)
    for each in candidates:
        summary = each.result.summary
        measures = [
            number(each.maintenance),
            percent(each.maintenance / summary.bound - 1 if summary.bound else 0),
            number(summary.travel, 1),
            percent(summary.failure),
        ]
        rows.append([*map(exact_text, each.trial), *measures, str(summary.late), str(summary.overdue)])
        if breached:
            rows[-1].append(str(summary.breaches))
        if each.wages:
            rows[-1] += [amount(each.wages, each.total), amount(each.total, each.total)]
    return Grid(
        f"{candidates[0].result.instance.name}: {len(candidates)} of {counted(tried, 'plan')} "
        f"{'is' if len(candidates) == 1 else 'are'} beaten by no other",
        [
            "crew",
            "price",
            "penalty",
            "maintenance",
            "gap",
            "travel",
            "failure",
            "late",
            "overdue",
            *(["breaches"] if breached else []),
            *(["wages", "total"] if candidates[0].wages else []),
        ],
        rows,
        keys=3,
        caption="Each plan was made with that crew, price of travel and penalty per failure, then scored under the "
        f"true costs. 'maintenance' is the {real}objective without travel. "
        "Its file is plan-k<crew>-t<price>-f<penalty>.json, "
        "which cmr check --out turns into a work list.",
    )


def save_tradeoff_figure(path: Path, candidates: Sequence[Candidate]) -> None:
    sizes = sorted({each.trial.technicians for each in candidates})
    with styled():
        figure = Figure(figsize=(11, 4), layout="constrained")
        fleet, travel, risk = figure.subplots(1, 3, sharey=True)
        cheapest = [min(each.maintenance for each in candidates if each.trial.technicians == size) for size in sizes]
        fleet.plot(sizes, cheapest, color=GREY, linewidth=1)
        for index, size in enumerate(sizes):
            _, costs, travels, failures = zip(
                *(each.criteria[:4] for each in candidates if each.trial.technicians == size), strict=True
            )
            style: dict[str, Any] = {
                "color": SERIES[index % len(SERIES)],
                "marker": MARKERS[index % len(MARKERS)],
                "linestyle": "",
            }
            fleet.plot(size, cheapest[index], label=f"crew of {size}" if index < 16 else None, **style)
            travel.plot(travels, costs, **style)
            risk.plot([100 * failure for failure in failures], costs, **style)
        for axes in (fleet, travel, risk):
            axes.axhline(
                candidates[0].result.summary.bound, color=GREY, linestyle=":", label="bound" if axes is fleet else None
            )
            axes.grid(color="#EEEEEE")
        fleet.xaxis.set_major_locator(MaxNLocator(integer=True))
        fleet.set(
            title="The cheapest plan for each crew", xlabel="technicians", ylabel="maintenance cost per unit of time"
        )
        travel.set(title="What less driving costs", xlabel="travel time")
        risk.set(title="What less risk costs", xlabel="chance that a visit finds a failure, %")
        figure.suptitle(short(candidates[0].result.instance.name, 80), x=0.01, ha="left")
        figure.legend(loc="outside right center")
        save(figure, path)
