"""Fill in the trips that a file leaves out, and stop at those that cannot be right."""

from collections.abc import Sequence

import numpy as np

from cmr_cli.errors import InputError, Routine, Warned, counted, listing, quote
from cmr_cli.io.tables.context import Reading


def add_sites(strays: list[str]) -> str:
    return "Add every site." + (f" These ids are not among the sites: {listing(strays, 4)}." if strays else "")


def note_strangers(names: list[str], source: str, notes: list[str]) -> None:
    if names:
        notes.append(Routine(f"{source}: these ids are not among the sites, and are not used: {listing(names)}."))


def refuse_gaps(gaps: np.ndarray, ids: Sequence[str], where: str, fix: str) -> None:
    for origin, destination in np.argwhere(gaps)[:1]:
        cause = f"there is no travel time between {quote(ids[origin])} and {quote(ids[destination])}"
        raise InputError(cause, where, fix)


def complete(matrix: np.ndarray, ids: Sequence[str], where: str, notes: list[str]) -> np.ndarray:
    """Zero the diagonal, and let a time given one way only stand for both."""
    if (matrix.diagonal() > 0).any():
        notes.append(f"{where}: the time from a site to itself is taken as 0, whatever the matrix says.")
    np.fill_diagonal(matrix, 0.0)
    if (blank := np.isnan(matrix)).any():
        refuse_gaps(blank & blank.T, ids, where, "Give one for every pair of sites.")
        notes.append(
            f"{where}: the way back is taken to be as long for {counted(int(blank.sum()), 'trip')} given one way only."
        )
        matrix[blank] = matrix.T[blank]
    return matrix


def check_zeros(matrix: np.ndarray, ids: Sequence[str], depots: int, where: str, reading: Reading) -> None:
    """Look for zeros that stand for a blank, or for a router's "no route". The first ``depots`` ids are depots."""
    zero, size = matrix == 0, len(ids)
    np.fill_diagonal(zero, False)
    if not zero.any():
        return
    if size > 2 and np.count_nonzero((matrix > 0) & zero.T) == size * (size - 1) // 2:
        fix = "Leave those cells blank: a trip given one way stands for both."
        raise InputError("half of the matrix is zeros, which would make those trips instant", where, fix)
    if not (matrix > 0).any():
        return
    free = np.flatnonzero((zero & zero.T).sum(axis=1) == size - 1).tolist()
    if lost := [ids[site] for site in free if site >= depots]:
        fix = "A router writes 0 where it finds no route. Give the true times, or remove the site."
        reading.doubt(InputError(f"every trip to and from {listing(lost)} takes no time", where, fix))
    # Two sites at one place are equally far from every other.
    typical, pairs = np.median(matrix[matrix > 0][:1_000_000]), np.argwhere(np.triu(zero & zero.T))[:20_000].tolist()
    apart = [(a, b) for a, b in pairs if np.nanmax(np.abs(matrix[a] - matrix[b])) > 0.25 * typical]
    if apart:
        named = listing([f"{ids[a]} and {ids[b]}" for a, b in apart], 4)
        cause = "though their other trips show that they are apart. Is that a router's 0 for no route?"
        reading.notes.append(Warned(f"{where}: no time is needed between {named}, {cause}"))
