"""The rule that most firms use: service each machine at a fixed interval, and send the nearest technician.

Run it from this folder: cmr benchmark --methods dynamic,fixed_interval:plan --sizes 5,10 --runs 10
It knows nothing of shifts, skills or calendars.
"""

import heapq

import cmr_cli as cmr


def plan(instance: cmr.Instance, **options: object) -> list[cmr.Visit]:
    site, trip = {name: index for index, name in enumerate(instance.sites)}, cmr.travel_times(instance)
    interval = {row["id"]: row["interval"] for row in cmr.intervals(instance)}
    depot = {technician.id: site[technician.depot] for technician in instance.technicians}
    place, free = dict(depot), dict.fromkeys(depot, 0.0)
    queue = sorted((interval[machine.id] - machine.age, machine.id, -machine.age) for machine in instance.machines)
    visits = []
    while queue and queue[0][0] < instance.horizon:
        due, name, renewed = heapq.heappop(queue)
        # Of those who can start soonest, the nearest goes.
        offers = [(max(due, free[k] + trip[place[k], site[name]]), trip[place[k], site[name]], k) for k in depot]
        start, _, who = min(offers)
        end = start + cmr.cost_curve(instance, name, [start - renewed])[0]["service"]
        if end + trip[site[name], depot[who]] <= instance.horizon:
            visits.append(cmr.Visit(who, name, start))
            place[who], free[who] = site[name], end
            heapq.heappush(queue, (end + interval[name], name, end))
    return visits
