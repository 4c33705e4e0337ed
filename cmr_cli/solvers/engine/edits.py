"""The only functions that change the plan. They keep its cost current, and journal each node for undoing."""

from cmr_cli.jit import Record, helper, inlined, kernel
from cmr_cli.model.machines.curves import (
    excess_between,
    excess_slopes,
    has_tail,
    is_down,
    life_between,
    service_slope,
    service_time,
)
from cmr_cli.model.rules import breach_penalty, change_fee, hours_near
from cmr_cli.model.travel import trip_time
from cmr_cli.solvers.engine.plan import QUEUE, Plan

ROUNDING = 1e-10  # Times that differ by less than this share of the horizon count as equal.


@inlined
def edit(plan: Plan, index: int) -> Record:
    """Return a node for changing, once its old state is in the journal."""
    node, book = plan.nodes[index], plan.book
    if node.saved != book.move:
        plan.journal[book.journalled] = node
        book.journalled += 1
        node.saved = book.move
    return node


@inlined
def slack_after(plan: Plan, node: Record) -> float:
    """The technician's idle time before the next node. It is negative if they cannot get there in time."""
    return plan.nodes[node.next].start - node.end - node.trip


@inlined
def _slice_of(plan: Plan, time: float) -> int:
    slices = plan.hints.shape[1]
    return int(min(max(time * slices / plan.book.horizon, 0.0), slices - 1.0))


@helper
def node_before(plan: Plan, sentinel: int, time: float) -> int:
    """Find the last visit of a chain or a route that starts before a time, or else its sentinel.

    A hint leads there in a few steps, however long the ring is.
    """
    nodes, is_chain, index = plan.nodes, sentinel < plan.book.first_route, sentinel
    moment = _slice_of(plan, time)
    for earlier in range(moment, max(moment - 60, 0), -1):
        hint = nodes[plan.hints[sentinel, earlier]]
        ring = hint.customer if is_chain else hint.route + plan.book.first_route
        if hint.route >= 0 and hint.id >= plan.book.first_visit and ring == sentinel:
            index = hint.id
            break
    while index != sentinel and nodes[index].start >= time:
        index = nodes[index].earlier if is_chain else nodes[index].previous
    while True:
        following = nodes[index].later if is_chain else nodes[index].next
        if following == sentinel or nodes[following].start >= time:
            break
        index = following
    if index != sentinel:
        plan.hints[sentinel, moment] = index
    return index


@inlined
def enqueue(plan: Plan, node: Record) -> None:
    """Ask for the route to be retimed around this node."""
    book = plan.book
    if node.queued != book.move and node.route >= 0:
        node.queued = book.move
        plan.queue[book.queue_tail % QUEUE] = node.id
        book.queue_tail += 1
        if book.queue_tail - book.queue_head >= QUEUE:
            book.failed = 1


@helper
def _apply_rules(plan: Plan, node: Record) -> None:
    """Add a node's penalty and fee to its cost, and have it retimed if it breaks a rule that retiming might keep."""
    book, machine = plan.book, plan.machines[node.customer]
    extra = penalty = breach_penalty(machine, node.age, book.horizon)
    if node.id >= book.first_visit:
        extra += change_fee(machine, plan.spans, node.route, node.start)
        opening, closing = hours_near(machine, plan.spans, node.start)
        if max(opening - node.start, node.end - closing) > ROUNDING * book.horizon:
            enqueue(plan, node)
    if penalty > 0.0 and node.penalty == 0.0:
        enqueue(plan, node)
        enqueue(plan, plan.nodes[node.earlier])
    book.penalty += penalty - node.penalty
    book.cost += extra
    node.cost, node.penalty = node.cost + extra, penalty


@helper
def refresh(plan: Plan, index: int) -> None:
    """Work out a node's age, end and cost from its start, and then those of its chain's later nodes."""
    book = plan.book
    while not plan.nodes[index].open:
        node = edit(plan, index)
        machine, is_tail = plan.machines[node.customer], index < book.first_route
        renewed = plan.nodes[node.earlier].end
        node.age = node.start - renewed
        book.cost -= node.cost
        if is_tail and not has_tail(machine, renewed, node.start):
            node.cost = node.slope = node.bend = 0.0
            if book.ruled:
                _apply_rules(plan, node)
            return
        life = life_between(machine, renewed, node.start)
        node.cost = excess_between(machine, renewed, node.start, life)
        book.cost += node.cost
        node.slope, bend = excess_slopes(machine, life)
        offset = machine.best_age if is_down(machine, renewed) else node.age - machine.best_age
        if abs(offset) > 1e-6 * machine.best_age:  # This keeps a Newton step from overshooting the best age.
            bend = max(bend, abs(node.slope / offset))
        node.bend = max(bend, 1e-9 * machine.best_rate / book.horizon + 1e-200)
        if is_tail:
            if book.ruled:
                _apply_rules(plan, node)
            return
        end, rounding = node.start + service_time(machine, life), ROUNDING * book.horizon
        moved = abs(end - node.end) > rounding
        node.end, node.stretch = end, min(max(service_slope(machine, life), -0.5), 1.0)
        if node.age < -rounding:
            book.failed = 1
        if slack_after(plan, node) < -rounding:
            enqueue(plan, node)
        if book.ruled:
            _apply_rules(plan, node)
        if not moved:
            return
        index = node.later


@helper
def _connect(plan: Plan, origin: int, destination: int) -> None:
    node, following = edit(plan, origin), edit(plan, destination)
    trip = trip_time(plan.roads, node.origin, following.site)
    plan.book.cost += plan.book.travel_cost * (trip - node.trip)
    node.next, following.previous, node.trip, node.price = destination, origin, trip, 0.0


@helper
def leave_route(plan: Plan, index: int) -> None:
    node = edit(plan, index)
    _connect(plan, node.previous, node.next)
    plan.book.cost -= plan.book.travel_cost * (node.trip - plan.roads.pauses[node.site])
    node.route, node.trip, node.queued = -1, 0.0, 0
    enqueue(plan, plan.nodes[node.previous])  # Its neighbours may now move, or find that the direct trip is longer.


@helper
def join_route(plan: Plan, index: int, after: int) -> None:
    _connect(plan, index, plan.nodes[after].next)
    _connect(plan, after, index)
    # A buffer does not count as driving.
    plan.book.cost -= plan.book.travel_cost * plan.roads.pauses[plan.nodes[index].site]
    plan.nodes[index].route = plan.nodes[after].route
    enqueue(plan, plan.nodes[index])


@helper
def remove_visit(plan: Plan, index: int) -> None:
    """Take a visit out of the plan. The later node of its chain is left open."""
    leave_route(plan, index)
    node, book = plan.nodes[index], plan.book
    edit(plan, node.earlier).later = node.later
    edit(plan, node.later).earlier = node.earlier
    open_node(plan, node.later)
    book.cost -= node.cost
    book.penalty -= node.penalty
    node.next, book.unused = book.unused, index
    book.visits -= 1


@helper
def open_node(plan: Plan, index: int) -> None:
    node = edit(plan, index)
    plan.book.cost -= node.cost
    plan.book.penalty -= node.penalty
    node.open, node.cost, node.slope, node.penalty = 1, 0.0, 0.0, 0.0


@helper
def add_visit(plan: Plan, later: int, after: int, start: float) -> int:
    """Add a visit before the node ``later`` of a chain and after the node ``after`` of a route.

    The caller must refresh it.
    """
    book = plan.book
    index = book.unused
    node, following = edit(plan, index), edit(plan, later)
    book.unused = node.next
    book.visits += 1
    node.customer, node.site = following.customer, plan.machines[following.customer].site
    node.start, node.end, node.cost, node.open = start, -book.horizon, 0.0, 0
    node.origin, node.penalty = node.site, 0.0
    node.earlier, node.later = following.earlier, later
    edit(plan, node.earlier).later = following.earlier = index
    join_route(plan, index, after)
    return index


@kernel
def refresh_all(plan: Plan) -> None:
    """Work out every age and cost afresh."""
    book = plan.book
    for chain in range(book.first_route):
        index = plan.nodes[chain].later
        while index != chain:
            refresh(plan, index)
            index = plan.nodes[index].later
        refresh(plan, index)
    book.cost = 0.0
    for index in range(len(plan.nodes)):
        node = plan.nodes[index]
        if node.route >= 0 or index < book.first_route:
            book.cost += node.cost + book.travel_cost * (node.trip - plan.roads.pauses[node.site])
    next_move(plan)


@inlined
def next_move(plan: Plan) -> None:
    book = plan.book
    book.move += 1
    book.journalled = book.queue_head = book.queue_tail = book.failed = 0
