"""Simulated annealing: try moves, and keep or undo each."""

import math

from cmr_cli.jit import helper, kernel
from cmr_cli.model.chance import below, uniform
from cmr_cli.solvers.engine import sampled_tuning as tuning
from cmr_cli.solvers.engine.costs.sampled import is_within, undo_replay
from cmr_cli.solvers.engine.costs.scenarios import Lanes, Tables
from cmr_cli.solvers.engine.moves import nudges as moves
from cmr_cli.solvers.engine.moves.places import any_visit
from cmr_cli.solvers.robust.edits import next_move, settle
from cmr_cli.solvers.robust.state import Timetable


@helper
def _try_move(table: Timetable, shift_share: float) -> bool:
    book, index = table.book, any_visit(table)
    if uniform(book) < shift_share:
        return index >= 0 and moves.shift(table, index)
    kind = uniform(book)
    if index < 0 or kind < tuning.TAIL_SHARE:  # A tail leads to a machine that has no visit yet, or needs one more.
        index, kind = book.first_tail + table.served[below(book, len(table.served))], 0.0
    if kind < tuning.REPLAN_SHARE or table.nodes[index].pinned:
        return moves.replan_chain(table, index)
    if kind < tuning.REPLAN_SHARE + tuning.RELOCATE_SHARE:
        return moves.relocate(table, index)
    if kind < tuning.REPLAN_SHARE + tuning.RELOCATE_SHARE + tuning.SWAP_SHARE:
        return moves.swap(table, index)
    return moves.swap_stretches(table, index)


@kernel
def anneal(table: Timetable, tables: Tables, lanes: Lanes, count: int, temperature: float, shift_share: float) -> None:
    book = table.book
    for _ in range(count):
        unused, visits, allowance = book.unused, book.visits, -temperature * math.log(1.0 - uniform(book))
        made = _try_move(table, shift_share) and settle(table)
        if not (made and is_within(table, tables, lanes, allowance - book.fees)):
            undo_replay(table, lanes)
            for position in range(book.journalled):
                table.nodes[table.journal[position].id] = table.journal[position]
            book.unused, book.visits = unused, visits
        next_move(table)
