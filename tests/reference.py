"""The model and the dynamic algorithm in plain scipy: slow, short, and sharing no arithmetic with cmr.

Laws come from scipy.stats, integrals from quadrature and minima from generic optimisers. It covers the
papers' case: one depot, one shift, and machines that wear out.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import integrate, optimize, special, stats


def distribution(law):
    p = law.parameters
    return {
        "weibull": lambda: stats.weibull_min(p["shape"], scale=p["scale"]),
        "normal": lambda: stats.truncnorm(-p["mean"] / p["sd"], np.inf, p["mean"], p["sd"]),
        "exponential": lambda: stats.expon(scale=p["mean"]),
        "lognormal": lambda: stats.lognorm(p["sigma"], scale=math.exp(p["mu"])),
        "gamma": lambda: stats.gamma(p["shape"], scale=p["scale"]),
    }[law.name]()


def cdf(law):
    """F as a scalar function. The recipe's two laws skip scipy.stats, whose call overhead would dominate."""
    p = law.parameters
    if law.name == "weibull":
        return lambda t: -math.expm1(-((max(t, 0) / p["scale"]) ** p["shape"]))
    if law.name == "normal":
        cut = special.ndtr(-p["mean"] / p["sd"])
        return lambda t: (special.ndtr((max(t, 0) - p["mean"]) / p["sd"]) - cut) / (1 - cut)
    return distribution(law).cdf


def argmin(function, low, high):
    found = optimize.minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-9})
    return min((low, high, found.x), key=function)


@cache
class Curves:
    def __init__(self, machine):
        self.m, self.F = machine, cdf(machine.law)
        self.far = distribution(machine.law).ppf(0.999)
        self.best = self.minimum(None)
        self.g = self.rate(self.best)

    def G(self, age):
        return integrate.quad(self.F, 0, age, epsabs=0, epsrel=1e-9, limit=200)[0] if age > 1e-6 else 0.0

    def wait(self, age):
        return self.G(age) / self.F(age) if self.F(age) > 0 else 0.0

    def u(self, age):
        return self.m.preventive_time * (1 - self.F(age)) + self.m.corrective_time * self.F(age)

    def rate(self, age, w=None):
        """Eq. 2 and 3, as printed. Without w, the exact curve."""
        m, F, true_wait = self.m, self.F(age), self.wait(age)
        w = true_wait if w is None else w
        cost = m.preventive_cost * (1 - F) + (m.corrective_cost + w * m.downtime_cost) * F
        return cost / ((age + m.preventive_time) * (1 - F) + (age - true_wait + w + m.corrective_time) * F)

    def excess(self, age):
        return (self.rate(age) - self.g) * (age + self.u(age))

    def minimum(self, w):
        grid = np.linspace(0, self.far, 12)
        i = 1 + int(np.argmin([self.rate(age, w) for age in grid[1:-1]]))
        return argmin(lambda age: self.rate(age, w), max(grid[i - 1], 1e-3), grid[i + 1])

    def window(self, w):
        best = self.minimum(w)
        level = self.rate(best, w) + self.m.delta_cost

        def above(age):
            return self.rate(age, w) - level

        opening = optimize.brentq(above, 1e-3, best) if above(1e-3) > 0 else 0.0
        closing = optimize.brentq(above, best, 3 * self.far) if above(3 * self.far) > 0 else math.inf
        return opening, best, closing

    def misleads(self):
        best = self.minimum(self.wait(self.best))
        return best >= self.far * 0.999 or self.rate(best) > 1.05 * self.g


def travel_times(instance):
    if instance.matrix is not None:
        return instance.matrix
    return np.linalg.norm(instance.coordinates[:, None] - instance.coordinates, axis=2) / instance.speed


@dataclass
class Stop:
    technician: int
    customer: int
    start: float
    renewed: float
    slack: float


def phase_two(instance, curves, waits, windows, rule, stages):
    t, horizon, crew = travel_times(instance), instance.horizon, range(len(instance.technicians))
    renewed = [-machine.age for machine in instance.machines]
    plan, last_of_technician, last_of_customer, abandoned = [], {}, {}, set()
    workload = [0.0 for _ in crew]

    def due(j):
        return max(0.0, renewed[j] + windows[j][1])

    def returns(j, start):
        return start + curves[j].u(start - renewed[j]) + t[j + 1, 0] <= horizon

    def offer(k, j):
        i = last_of_technician.get(k)
        trip = t[i.customer + 1 if i else 0, j + 1]

        def arrival(x):
            return (i.start - x + curves[i.customer].u(i.start - x - i.renewed) if i else 0.0) + trip

        def cost_i(x):
            return curves[i.customer].rate(i.start - x - i.renewed, waits[i.customer]) if i else 0.0

        def cost_j(start):
            return curves[j].rate(start - renewed[j], waits[j])

        most = min(i.slack, arrival(0) - due(j)) if i and last_of_customer[i.customer] is i else 0.0
        x = argmin(lambda x: cost_i(x) + cost_j(arrival(0) - x), 0.0, most) if most > 0 else 0.0
        start = max(due(j), arrival(x))
        before = {"unshifted": arrival(0), "slack": max(i.slack, 0) if i and last_of_customer[i.customer] is i else 0.0}
        added = cost_i(x) - cost_i(0) + cost_j(start)
        return {"k": k, "x": x, "arrival": arrival(x), "start": start, "added": added, "trip": trip} | before

    keys = {
        "cheapest": lambda o: (round(o["added"], 10), o["trip"]),
        "balanced": lambda o: (round(workload[o["k"]] + o["added"], 10), o["trip"]),
        "nearest": lambda o: (o["trip"], round(o["added"], 10)),
        "earliest": lambda o: (o["start"], o["trip"]),
    }
    while pending := [j for j in range(len(curves)) if j not in abandoned and returns(j, due(j))]:
        j = min(pending, key=due)
        offers = [o for o in (offer(k, j) for k in crew) if returns(j, o["start"])]
        stages.append({"j": j, "due": due(j), "offers": offers, "k": None})
        if not offers:
            abandoned.add(j)
            continue
        in_window = [o for o in offers if o["start"] <= renewed[j] + windows[j][2]]
        chosen = min(in_window, key=keys[rule]) if in_window else min(offers, key=keys["earliest"])
        k, start = chosen["k"], chosen["start"]
        stages[-1] |= {"k": k, "cost": workload[k] + chosen["added"]}
        if chosen["x"] > 0:
            i = last_of_technician[k]
            i.start -= chosen["x"]
            renewed[i.customer] = i.start + curves[i.customer].u(i.start - i.renewed)
        stop = Stop(k, j, start, renewed[j], start - max(renewed[j] + windows[j][0], chosen["arrival"]))
        plan.append(stop)
        last_of_technician[k] = last_of_customer[j] = stop
        renewed[j] = start + curves[j].u(start - renewed[j])
        workload[k] += chosen["added"]
    return plan, renewed


def dynamic(instance, rule="cheapest", exact=False, rounds=None):
    """The objective and the plan, as sorted (technician, customer, start) with indices from 0.

    Each round's waits, windows and stages are added to the list ``rounds``.
    """
    rounds = [] if rounds is None else rounds
    curves = [Curves(machine) for machine in instance.machines]
    waits = [None if exact or c.misleads() else 0.0 for c in curves]
    seen, moves = [], []
    while True:
        windows = [c.window(w) for c, w in zip(curves, waits, strict=True)]
        rounds.append((list(waits), windows, stages := []))
        plan, renewed = phase_two(instance, curves, waits, windows, rule, stages)
        excess, move = 0.0, 0.0
        for j, c in enumerate(curves):
            ages, final = ([s.start - s.renewed for s in plan if s.customer == j], instance.horizon - renewed[j])
            excess += sum(map(c.excess, ages)) + (c.excess(final) if final > c.best else 0.0)
            if waits[j] is not None:
                new = float(np.mean([c.wait(age) for age in ages or [windows[j][1]]]))
                waits[j], move = new, max(move, abs(new - waits[j]) / new)
        stops = sorted((s.technician, s.customer, s.start) for s in plan)
        seen.append((sum(c.g for c in curves) + excess / instance.horizon, stops))
        moves.append(move)
        if move <= 1e-5:
            return seen[-1]
        if len(moves) == 20 or len(moves) - 1 - int(np.argmin(moves)) >= 3:
            return min(seen)


def play(instance, visits):
    """The objective of a plan of (technician, customer, start) ids, after asserting that it is feasible."""
    curves = {machine.id: Curves(machine) for machine in instance.machines}
    site, t = {name: index for index, name in enumerate(instance.sites)}, travel_times(instance)
    renewed = {machine.id: -machine.age for machine in instance.machines}
    where, total, travel = {}, 0.0, 0.0
    for technician, customer, start in sorted(visits, key=lambda visit: visit[2]):
        place, free = where.get(technician, (0, 0.0))
        age = start - renewed[customer]
        assert age >= -1e-6
        assert start >= free + t[place, site[customer]] - 1e-6
        renewed[customer] = start + curves[customer].u(age)
        total, travel = total + curves[customer].excess(age), travel + t[place, site[customer]]
        where[technician] = site[customer], renewed[customer]
    assert len(where) <= len(instance.technicians)
    for place, free in where.values():
        assert free + t[place, 0] <= instance.horizon + 1e-6
        travel += t[place, 0]
    for name, c in curves.items():
        total += c.excess(instance.horizon - renewed[name]) if instance.horizon - renewed[name] > c.best else 0.0
    return sum(c.g for c in curves.values()) + (total + instance.travel_cost * travel) / instance.horizon
