"""The robust search's constants, chosen on generated instances with usual and tight fleets.

Money is in units of the mean avoidable real cost of a visit, and time in units of a mean visit's length.
"""

MOVES = 20  # One iteration is so many moves, which take about as long as one of the exact search's.
ITERATIONS_A_SECOND = 15_000  # This rough pace only decides how many plans race within a time limit.

# The first plans
PILOT_SHARE, FIRST_SHARE = 0.02, 0.15  # The pilot, and the first plans together, get these shares of the budget.
CALM_BELOW = 0.15  # Delays hardly matter if they cause less than this share of the pilot's avoidable cost.
CALM_SHARE, CALM_WARMTH = 0.94, 0.1  # The first plan then gets up to this share, and temperatures are scaled by this.
BUFFERS = 0.4, 0.0, 0.8, 0.2, 0.6, 0.1, 1.1, 0.3  # The first plans are made with these buffers in turn.
LONE_BUFFER = 0.7  # A plan that does not race has less time to make room for itself.

# The race
MOST_ENTRANTS = 16
ENTRANT_ITERATIONS = 3.0  # There is an entrant for so many iterations times the square of the number of visits.
RACE_SHARE = 0.7  # The race takes this share of the annealing.
HEAT, FINAL = (0.0, 0.8), (0.3, 1.0)  # A heat, and the winner's last run, cover these parts of the cooling.

# Annealing
HOT, COLD = 0.8, 0.012
MOVES_PER_DEGREE = 2000  # A short run starts cooler, at one unit of temperature for so many moves per visit.
FIRST_STAGES, LAST_STAGES = 2, 6  # The number of stages of lanes grows from the first to the second.
POLISH_SHARE = 0.1  # In this last share of the budget, only the starts change, and their mean is taken.
REDRAW = 8  # The lifetimes are drawn afresh after so many moves per visit.
DOUBT = 2.0  # A move goes on to the next stage if it is within about so many standard errors of being accepted.
CALM = 0.008  # A mean change in a visit's end that is smaller than this is not passed on.

# Moves. The shares that follow the first are of the moves that are not shifts, and the rest swap stretches.
SHIFT_SHARE = 0.3
TAIL_SHARE, REPLAN_SHARE, RELOCATE_SHARE, SWAP_SHARE = 0.02, 0.15, 0.35, 0.25
LEAST_SHIFT, MOST_SHIFT = 0.03, 1.0
STRETCH_SHARE, CHAIN_SHARE = 0.15, 0.25  # These shares of the shifts move several visits.
MOST_JUMP = 3.0  # A relocated visit's time changes by up to this much.
SAME_SHARE = 0.15  # In this share of the relocations, the same technician is tried first.
NEARBY_SHARE = 0.5  # This share of the technicians who are tried visit a nearby machine.
TRIES = 5  # At most so many places are compared.
OVERLAP_WEIGHT, DETOUR_WEIGHT = 1.5, 0.5  # A place is judged by these, beside its distance from the wanted time.
SPACING = 0.25  # A replanned chain's cycle varies by this share.
SHORTEST_CYCLE, LONGEST_CYCLE = 0.5, 2.5  # It stays within these multiples of the best cycle.
