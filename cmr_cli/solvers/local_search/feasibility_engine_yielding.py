"""Make a plan feasible after a move by shifting as little as possible. It needs no slopes, unlike ``timing``."""

from cmr_cli.jit import Record, helper
from cmr_cli.model.tolerance import MARGIN, ROUNDING
from cmr_cli.solvers.local_search.edits import move_start, refresh
from cmr_cli.solvers.local_search.plan import Plan, edit, enqueue, is_fixed
from cmr_cli.solvers.local_search.route import earliest_start, latest_end, next_to_time, slack_after, window

_MOST_PULLED, _MOST_STEPS = 4, 256


@helper
def pull_before(plan: Plan, index: int) -> None:
    """Start the visits before this one earlier, as far as it needs. The caller must refresh them."""
    for _ in range(_MOST_PULLED):
        previous = plan.nodes[plan.nodes[index].previous]
        if is_fixed(plan, previous) or slack_after(plan, previous) >= 0.0:
            return
        index = previous.id
        move_start(plan, index, previous.start + slack_after(plan, previous))


@helper
def _fit(plan: Plan, node: Record) -> bool:
    """Move a visit behind the one before it and into its window, if that can be done."""
    book, renewed, rounding = plan.book, plan.nodes[node.earlier].end, ROUNDING * plan.book.horizon
    oldest = renewed + plan.machines[node.customer].max_age - MARGIN * book.horizon
    for _ in range(2):  # Its length changes with its start.
        deadline = latest_end(plan, node) if is_fixed(plan, plan.nodes[node.next]) else window(plan, node)[1]
        start = min(node.start + min(deadline - node.end, 0.0), oldest)
        start = max(start, max(earliest_start(plan, node), renewed))
        if abs(start - node.start) > rounding:
            edit(plan, node.id).start = start
            refresh(plan, node.id)
        if node.end <= deadline + rounding:
            return True
    return False


@helper
def give_way(plan: Plan) -> bool:
    """Fit each queued visit in, and push on those that it runs into. Return False if that fails."""
    book, rounding = plan.book, ROUNDING * plan.book.horizon
    for _ in range(_MOST_STEPS):
        index = next_to_time(plan)
        if index < 0:
            return not book.failed
        node = plan.nodes[index]
        if not is_fixed(plan, node):
            book.failed |= not _fit(plan, node)
            node.queued = 0
        elif node.pinned:
            book.failed |= node.start < window(plan, node)[0] - rounding or node.end > window(plan, node)[1] + rounding
            if slack_after(plan, plan.nodes[node.previous]) < -rounding:
                enqueue(plan, plan.nodes[node.previous])
        if node.next != index and slack_after(plan, node) < -rounding:
            book.failed |= is_fixed(plan, plan.nodes[node.next])
            enqueue(plan, plan.nodes[node.next])
    return False
