"""The sampled search's constants, chosen on generated instances with usual and tight fleets.

Money is in units of the mean avoidable real cost of a visit, and time in units of a mean visit's length.
"""

MOVES = 20  # One iteration is so many moves, which take about as long as one of the exact search's.

# Annealing
HOT, COLD = 0.8, 0.012
MOVES_PER_DEGREE = 2000  # A short run starts cooler, at one unit of temperature for so many moves per visit.
FIRST_STAGES, LAST_STAGES = 2, 6  # The number of stages of lanes grows from the first to the second.
REDRAW = 8  # The lifetimes are drawn afresh after so many moves per visit.
STANDARD_ERRORS = (
    2.0  # A move goes on to the next stage if it is within about so many standard errors of being accepted.
)
LEAST_CHANGE = 0.008  # A mean change in a visit's end that is smaller than this is not passed on.

# Moves. The shares that follow the first are of the moves that are not shifts, and the rest exchange tails.
SHIFT_SHARE = 0.3
TAIL_SHARE, RESPACE_SHARE, RELOCATE_SHARE, SWAP_SHARE = 0.02, 0.15, 0.35, 0.25
LEAST_SHIFT, MOST_SHIFT = 0.03, 1.0
STRETCH_SHARE, CHAIN_SHARE = 0.15, 0.25  # The shares of the shifts that move several visits.
MOST_JUMP = 3.0  # A relocated visit's time changes by up to this much.
SAME_SHARE = 0.15  # In this share of the relocations, the same technician is tried first.
NEARBY_SHARE = 0.5  # The share of the tried technicians who visit a nearby machine.
NEIGHBOURS = 12  # Nearby means among so many nearest.
TRIES = 5  # At most so many places are compared.
OVERLAP_WEIGHT, DETOUR_WEIGHT = 1.5, 0.5  # A place is judged by these, beside its distance from the wanted time.
SPACING = 0.25  # A respaced chain's cycle varies by this share.
SHORTEST_CYCLE, LONGEST_CYCLE = 0.5, 2.5  # It stays within these multiples of the best cycle.
