"""Draw three maintenance cycles of one machine, in the manner of Figure 1 in López-Ayala et al. (2021).

Run it from the project's folder: python examples/cycles.py docs/cycles.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import cmr_cli as cmr

BLUE, ORANGE, RED, PALE = "#0072B2", "#E69F00", "#D55E00", "#DDDDDD"


def draw(instance: cmr.Instance) -> Figure:
    """Draw the first machine. Its second cycle ends in a repair, and its third shows the window."""
    machine, best = instance.machines[0], cmr.intervals(instance)[0]["fixed_wait"]
    due, wait, lowest = best["interval"], best["wait"], best["rate"]
    ages = np.linspace(0.35 * due, 1.1 * best["closing"], 200)
    rates = np.array([row["rate"] for row in cmr.cost_curve(instance, machine.id, ages, wait=wait)])
    second = due + machine.preventive_time
    third = second + due + machine.corrective_time
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    curves, states = figure.subplots(2, sharex=True, height_ratios=(3, 1))

    def bar(begin: float, length: float, colour: str, label: str) -> None:
        states.barh(0, length, left=begin, color=colour)
        states.text(begin + length / 2, 0.5, label, ha="center", va="bottom")

    for renewed, name in ((0, "preventive cycle"), (second, "corrective cycle"), (third, "the window")):
        shown = ages <= (np.inf if renewed == third else due)
        curves.plot(renewed + ages[shown], rates[shown], color=BLUE)
        curves.plot(renewed + due, lowest, "o", color=BLUE)
        curves.annotate("$\\delta^*$", (renewed + due, lowest), (0, -15), textcoords="offset points", ha="center")
        curves.text(renewed + 0.6 * due, 1.02 * rates.max(), name, ha="center", va="bottom")
    bar(0, due, PALE, "works")
    bar(due, machine.preventive_time, BLUE, "$T_{PM}$")
    bar(second, due - wait, PALE, "fails at $M(\\delta^*)$")
    bar(second + due - wait, wait, RED, "$w$")
    bar(second + due, machine.corrective_time, ORANGE, "$T_{CM}$")
    bar(third, due, PALE, "works")
    level, edges = lowest + machine.delta_cost, [third + best["opening"], third + best["closing"]]
    curves.axvspan(*edges, color=BLUE, alpha=0.12, linewidth=0)
    curves.plot(edges, [level, level], "--", color="black", linewidth=0.8)
    curves.text(np.mean(edges), 1.02 * level, "+ Δcost", ha="center", va="bottom")
    for edge, name in zip(edges, "el", strict=True):
        curves.text(edge, 0.87 * lowest, f"${name}$", ha="center")
    curves.set(ylabel="$C(\\delta)$", ylim=(0.85 * lowest, 1.12 * rates.max()))
    states.set(xlabel="time", yticks=[], ylim=(-0.5, 1.3), xlim=(0, None))
    curves.spines[["top", "right"]].set_visible(False)
    states.spines[["top", "right", "left"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw(cmr.read("instances/three-machines.txt")).savefig(sys.argv[1], dpi=130)
