"""The exact search's constants, tuned by CMA-ES on generated instances with usual and tight fleets, and with shifts.

``benchmarks/tuning.py`` tries other values.

Amounts of money are in units of the best plan's mean avoidable excess cost per visit, so that none depends on the
instance's units.
"""

# Annealing
HOT, COLD = 15.0, 0.18  # The first and the last temperature.
AFTER_TOURS = 0.04, 0.007  # The same when starting from the tour search's plan.
AFTER_CONSTRAINED_TOURS = 1.0, 0.04  # The same with side constraints, which the tour search keeps with a margin.
MOVES_PER_DEGREE = 40  # A short run starts cooler, at one unit of temperature for so many moves per visit.
SWAP_SHARE = 0.15  # The share of the moves that exchange tails. The others ruin and recreate.
BUILDING_SHARE = 0.3  # With set-up times, this share of the moves take a building's visits together.
BALANCE_PENALTY = 40.0  # The balance penalty for a load that is one mean visit outside its band.
TOURNAMENT = 6  # A move is built around the costliest of up to so many random visits.

# Rolling-horizon construction (chosen by comparing a few values)
CONGESTED = 0.05  # It is used if the first plan's gap to the bound is above this.
STAGE_CYCLES = 2.0  # Each stage moves the horizon by so many cycles, and works on twice as many.
STAGE_SHARE, GROWTH_SHARE = 0.1, 0.6  # One stage, and all stages, get at most these shares of the budget.
LEAST_STAGE_MOVES = 20  # With fewer moves, setting a stage up would be most of its work.

# Ruin
MOST_RUINED = 5  # A move ruins at most so many chains.
WHOLE_SHARE = 0.94  # The share of the moves that remove whole chains. The others take a visit or two of each.
WHOLE_CYCLES = 3.5  # A "whole" chain reaches so many cycles to each side, which bounds the work on a long horizon.
NEARBY_SHARE = 0.6  # The share of the further chains that are nearby. The others are visited at about that time.
NEIGHBOURS = 16

# Recreate
SLOTS_PER_CYCLE = 11
BLINK = 0.04  # The probability that insertion skips a gap.
SOFTNESS = 0.5  # The share of a pushed visit's stiffness that counts, since the rest of its chain can move too.
DETOUR_COST = 7.0  # A detour as long as a mean service is charged at most this.
OPTIMISM = 1.4  # Estimates are rough, so a chain is tried if its estimate is at most this many times its budget.
MOST_TECHNICIANS = 20  # At most so many technicians are considered for one chain.
CROWDED = 15  # With more gaps than this in each slot, only some are tried.
NEARBY_MACHINES, PROBES = 12, 2  # Those beside so many machines' visits, and so many at random in each slot.

# Retiming
PADDING = 0.005  # Retiming leaves this share of the mean service time idle after each visit.
NEGLIGIBLE = 0.0025
REPEAT_GAIN, SPREAD_GAIN = (
    28.0,
    550.0,
)  # A step that gains so many times NEGLIGIBLE is repeated, or spread along its chain.
# After the first number of retimings, only infeasibility is repaired. After the second, the move is rejected.
IMPROVING_STEPS, MOST_STEPS = 200, 500
