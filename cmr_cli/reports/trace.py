"""Write a trace of the dynamic algorithm, as JSON lines or as Markdown."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cmr_cli.errors import counted
from cmr_cli.evaluation.result import Result
from cmr_cli.io.documents import to_json
from cmr_cli.io.files import write_text
from cmr_cli.reports.grid import Grid, as_markdown, markdown_text, number, percent
from cmr_cli.reports.plan_tables import ENDINGS, title
from cmr_cli.settings.table import FORMAT, SolverSettings
from cmr_cli.version import VERSION

Event = dict[str, Any]
# Each column's key in an event, and its decimals.
_OFFER = {
    "t_ij": ("t_ij", 3),
    "tll_ij (6)": ("tll_ij", 3),
    "th_i (9)": ("th_i", 3),
    "x (8)": ("x", 3),
    "s_ij (7, 8)": ("s_ij", 3),
    "added cost": ("added", 4),
    "cost_ij (10)": ("cost_ij", 4),
}
_CHOICES = {
    "cheapest": "the least added cost, and then the shortest trip",
    "balanced": "the least cost_ij",
    "nearest": "the shortest trip",
    "earliest": "the start that is nearest to the due time",
}
_LEGEND = (
    "The names are those of Table I in López-Ayala et al. (2021), and the numbers in brackets are its equations. In "
    "each stage, the visit j that is due first is offered to every technician, whose last stop is i. They would arrive "
    "at tll_ij. One who is late may start i earlier by x, within its slack th_i, and then starts j at s_ij. The added "
    "cost is the rise in C_i + C_j, and cost_ij adds it to that route's cost so far. Of those who start within the "
    "window (13), the rule {rule} picks {choice}. If there is none, the earliest goes."
)


def write_trace(path: Path, result: Result, options: SolverSettings, events: Sequence[Event]) -> None:
    if path.suffix.lower() == ".md":
        write_text(path, "\n".join(_markdown(result, options.rule, events)))
        return
    first = {"event": "start", "format": FORMAT, "version": VERSION, "instance": result.instance.name}
    first |= {"tau": result.instance.horizon, "rule": options.rule, "curve": options.curve}
    write_text(path, "".join(to_json(event) + "\n" for event in (first, *events)))


def _markdown(result: Result, rule: str, events: Sequence[Event]) -> Iterator[str]:
    yield f"# The dynamic algorithm on {markdown_text(f'{result.instance.name}: {title(result)}')}\n"
    yield _LEGEND.format(rule=rule, choice=_CHOICES[rule]) + "\n"
    for event in events:
        if event["event"] == "phase1":
            yield f"## Round {event['round']}\n"
            yield as_markdown(_phase_one(event), 3)
        elif event["event"] == "stage":
            yield as_markdown(_stage(event), 3)
        elif event["event"] == "measures":
            yield as_markdown(_measures(event), 3)
        else:
            ending = ENDINGS.get(event["stopped"], event["stopped"])
            yield "## Result\n"
            yield f"After {counted(event['rounds'], 'round')}, {ending}. The plan is that of round {event['round']}.\n"
            yield from (as_markdown(grid, 3) for grid in _matrices(event))


def _shown(value: float | None, decimals: int = 3) -> str:
    return "-" if value is None else number(round(value, 12), decimals)


def _phase_one(event: Event) -> Grid:
    rows = [
        [row["customer"], "exact" if row["w"] is None else _shown(row["w"])]
        + [_shown(row[key]) for key in ("delta", "e", "l")]
        + [_shown(row["C"], 4)]
        for row in event["machines"]
    ]
    caption = "δ* minimises C(δ) for this wait, and the window runs from the age e to the age l."
    return Grid("Phase I", ["customer", "w (5)", "δ*", "e", "l", "C(δ*) (3)"], rows, caption=caption)


def _stage(event: Event) -> Grid:
    rows, caption = [], "Nobody makes this visit, so the machine gets no more."
    for offer in event["offers"]:
        is_chosen = offer["technician"] == event["k"]
        cells = [_shown(offer[key], decimals) for key, decimals in _OFFER.values()]
        rows.append([offer["technician"], offer["i"], *cells, offer["status"] + (", chosen" if is_chosen else "")])
        if is_chosen:
            caption = (
                f"Technician {event['k']} starts at {_shown(event['s_j'])}, and ends at {_shown(offer['r_next'])} (11)."
            )
            if offer["x"]:
                caption += f" Their visit to {offer['i']} now starts {_shown(offer['x'])} earlier."
    due, window = _shown(event["delta_j"]), f"{_shown(event['e_j'])} to {_shown(event['l_j'])}"
    heading = f"Stage {event['stage']}: customer {event['j']} is due at {due} (12), with the window {window}"
    return Grid(heading, ["k", "i", *_OFFER, "start is"], rows, 2, (len(_OFFER) + 2,), caption)


def _measures(event: Event) -> Grid:
    rows = [
        [row["customer"], str(row["visits"]), _shown(row["C_bar"], 4), _shown(row["W_bar"], 4), percent(row["F_bar"])]
        for row in event["machines"]
    ]
    caption = f"The objective is {number(event['objective'])}. Each W̄ is the next round's w."
    return Grid("Measures", ["customer", "visits", "C̄", "W̄", "F̄"], rows, caption=caption)


def _matrices(event: Event) -> Iterator[Grid]:
    width = max(map(len, event["MR"]))
    for name, meaning in (("MR", "the routes"), ("S", "the starts"), ("R", "the ends")):
        rows = [
            [technician, *(row if name == "MR" else map(_shown, row)), *[""] * (width - len(row))]
            for technician, row in zip(event["technicians"], event[name], strict=True)
        ]
        yield Grid(f"{name}: {meaning}", ["k", *(str(position) for position in range(1, width + 1))], rows)
