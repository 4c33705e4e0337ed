"""Give a machine its next visit: the cheapest start in any gap of any qualified technician, if one pays at all."""

from typing import NamedTuple

import numpy as np

from cmr_cli.jit import Record, helper, kernel
from cmr_cli.model.machines import curves
from cmr_cli.model.rules import MARGIN, breach_penalty, change_fee, hours_near, nearest_start
from cmr_cli.model.travel import trip_time
from cmr_cli.solvers.booking.diary import Diary

_YOUNGEST = 0.02  # No visit comes before this share of the machine's due age, so every visit makes progress.
_FITTINGS = 6  # A start and its service time depend on each other, and are adjusted in turn at most so often.


class Request(NamedTuple):
    customer: int
    renewed: float
    until: float  # The machine's next anchor starts at this time, or else it is the horizon.
    further: int  # So many cycles follow the visit before that time. Far from the horizon, none are counted.
    oldest: float  # At a greater age, the anchor's service would take too long.


class Offer(NamedTuple):
    cost: float
    tie: float  # The rule prefers the lower of these where costs are equal.
    after: int
    start: float
    end: float


@helper
def _cycle_cost(diary: Diary, machine: Record, renewed: float, time: float) -> float:
    cost = curves.excess_between(machine, renewed, time, curves.life_between(machine, renewed, time))
    return cost + breach_penalty(machine, time - renewed, diary.book.horizon)


@helper
def _rest_cost(diary: Diary, request: Request, renewed: float, cycles: int) -> float:
    """What so many equal cycles cost from ``renewed`` to the anchor or the horizon."""
    machine, client = diary.machines[request.customer], diary.clients[request.customer]
    if cycles == 0:  # Time that this cycle leaves to later ones will cost the premium then.
        return client.premium * (request.renewed + client.due + client.service - renewed)
    if client.anchor < 0:
        tail = curves.tail_between(machine, renewed, request.until)
        return tail + breach_penalty(machine, request.until - renewed, diary.book.horizon)
    age = max((request.until - renewed + client.service) / cycles - client.service, 0.0)
    if cycles == 1 and (age > request.oldest or (curves.is_down(machine, renewed) and request.oldest < np.inf)):
        return 1e200
    return cycles * _cycle_cost(diary, machine, renewed, renewed + age)


@helper
def _oldest(diary: Diary, index: int) -> float:
    """Find the greatest age at which an anchor's service still fits before what follows it."""
    node = diary.nodes[index]
    machine, following = diary.machines[node.customer], diary.nodes[node.next]
    end = following.start - trip_time(diary.roads, node.site, following.site)
    room = min(end, hours_near(machine, diary.spans, node.start)[1]) - node.start + 1e-11 * diary.book.horizon
    if machine.corrective_time <= room or machine.preventive_time > room:
        return np.inf
    low, high = 0.0, node.start + machine.age
    for _ in range(50):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if curves.service_at(machine, middle) <= room else (low, middle)
    return high if low > 0.999999 * (node.start + machine.age) else low


@helper
def _offer(diary: Diary, request: Request, after: int, wish: float, best: Offer) -> Offer:
    """Try the start nearest to a wish in the gap behind a node. Return the better of that and the ``best`` so far."""
    machine, client, left = diary.machines[request.customer], diary.clients[request.customer], diary.nodes[after]
    right, down = diary.nodes[left.next], curves.is_down(machine, request.renewed)
    there, onward = trip_time(diary.roads, left.site, machine.site), trip_time(diary.roads, machine.site, right.site)
    low = max(left.end + there, request.renewed + (0.0 if down else _YOUNGEST * client.due))
    deadline, limit = min(right.start - onward, request.until), request.renewed + machine.max_age
    if deadline - low < min(machine.preventive_time, machine.corrective_time):
        return best
    detour = there + onward - trip_time(diary.roads, left.site, right.site)
    driving = diary.book.travel_cost * (detour - diary.roads.pauses[machine.site])
    technician = diary.fleet.routes[left.route].technician
    tie = diary.workers[technician].load if diary.book.balanced else detour
    tie = left.end + there if diary.book.earliest else tie
    for side in range(2):  # Opening hours may offer one start before the wish and another after it.
        start = min(max(wish, low), deadline)
        service = curves.service_between(machine, request.renewed, start)
        for _ in range(_FITTINGS):
            high = deadline - service if side else min(min(deadline - service, wish), limit)
            if high < low:
                break
            start = nearest_start(machine, diary.spans, wish, service, max(low, min(wish, high)) if side else low, high)
            if start != start:
                break
            needed = curves.service_between(machine, request.renewed, start)
            if needed > service:
                service = needed * (1.0 + 1e-3)
                continue
            cost = _cycle_cost(diary, machine, request.renewed, start) + driving
            cost += change_fee(machine, diary.spans, left.route, start)
            cost += _rest_cost(diary, request, start + needed, request.further)
            if cost < best.cost or (cost == best.cost and tie < best.tie):
                best = Offer(cost, tie, after, start, start + needed)
            if start == wish:
                return best
            break
    return best


@helper
def _hopeless(diary: Diary, request: Request, time: float, best: Offer) -> bool:
    """Whether a start at this time, or any further from the wish, costs more than the best offer."""
    machine = diary.machines[request.customer]
    end = min(time + curves.service_between(machine, request.renewed, time), request.until)
    rest = _rest_cost(diary, request, end, request.further)
    return _cycle_cost(diary, machine, request.renewed, time) + (rest if rest < 1e200 else 0.0) > best.cost


@helper
def _best_offer(diary: Diary, request: Request, wish: float, best: Offer) -> Offer:
    """Look outwards from the wish in each technician's list, until the cost can only rise."""
    nodes, qualified = diary.nodes, diary.fleet.qualified[diary.machines[request.customer].skill]
    for technician in range(len(qualified)):
        if not qualified[technician]:
            continue
        cursor = diary.workers[technician].cursor
        while nodes[cursor].previous >= 0 and nodes[cursor].start > wish:
            cursor = nodes[cursor].previous
        while nodes[cursor].next >= 0 and nodes[nodes[cursor].next].start <= wish:
            cursor = nodes[cursor].next
        diary.workers[technician].cursor = cursor
        for forward in range(2):
            index = nodes[cursor].next if forward else cursor
            while index >= 0:
                node = nodes[index]
                if node.route >= 0:
                    nearest = node.end if forward else min(nodes[node.next].start, wish)
                    if not request.renewed <= nearest <= request.until:
                        break
                    if nearest != wish and _hopeless(diary, request, nearest, best):
                        break
                    best = _offer(diary, request, index, wish, best)
                index = node.next if forward else node.previous
    return best


@helper
def _book_one(diary: Diary, customer: int) -> bool:
    """Book a visit before the machine's next anchor, or before the horizon. Return False if none is worth it."""
    machine, client, book = diary.machines[customer], diary.clients[customer], diary.book
    renewed, cycle, margin = client.renewed, client.due + client.service, MARGIN * book.horizon
    until = diary.nodes[client.anchor].start if client.anchor >= 0 else book.horizon
    oldest = _oldest(diary, client.anchor) if client.anchor >= 0 else np.inf
    request = Request(customer, renewed, until, 1, oldest)
    without = _rest_cost(diary, request, renewed, 1)
    if without <= 0.0 or client.due == np.inf or book.used == len(diary.nodes):
        return False
    soonest = book.now if curves.is_down(machine, renewed) else np.inf
    wish = max(min(renewed + min(client.due, machine.max_age - margin), soonest), book.now)
    further = int(until - wish <= cycle)
    if client.anchor >= 0:  # The cycles up to the anchor are made equal.
        further = max(int((until - wish) / cycle + 0.5), 1)
        further = max(further, int(np.ceil((until - wish) / (machine.max_age + client.service))))
        even = renewed + (until - renewed + client.service) / (further + 1) - client.service
        even = max(even, until - oldest) if further == 1 else even
        wish = max(min(min(even, renewed + machine.max_age - margin), soonest), book.now)
    request = Request(customer, renewed, until, further, oldest)
    best = _best_offer(diary, request, min(wish, until), Offer(without, -np.inf, -1, 0.0, 0.0))
    if best.after < 0:
        return False
    node, left = diary.nodes[book.used], diary.nodes[best.after]
    node.previous, node.next, node.route = best.after, left.next, left.route
    node.customer, node.site, node.start, node.end = customer, machine.site, best.start, best.end
    diary.nodes[left.next].previous = left.next = book.used
    diary.workers[diary.fleet.routes[left.route].technician].load += best.end - best.start
    book.used, client.renewed = book.used + 1, best.end
    return True


@kernel
def book_until(diary: Diary, customers: np.ndarray, time: float) -> None:
    """Book, for each of these machines in turn, the visits that are due by a time."""
    for customer in customers:
        machine, client = diary.machines[customer], diary.clients[customer]
        while client.renewed < np.inf and (
            client.renewed + client.due <= time or curves.is_down(machine, client.renewed)
        ):
            if _book_one(diary, customer):
                continue
            if client.anchor < 0:
                client.renewed = np.inf
                break
            anchor = diary.nodes[client.anchor]
            anchor.end = anchor.start + curves.service_between(machine, client.renewed, anchor.start)
            client.renewed, client.anchor = anchor.end, anchor.later
