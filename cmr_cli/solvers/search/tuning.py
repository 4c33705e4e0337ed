"""The search's constants, tuned by CMA-ES on generated instances with usual and tight fleets, and with shifts.

Amounts of money are in units of the best plan's mean avoidable excess cost per visit, so that none depends on
the instance's units.
"""

# Annealing
HOT, COLD = 15.0, 0.18  # the first and last temperature
MOVES_PER_DEGREE = 40  # a short run starts cooler: one unit of temperature for so many moves per visit
SWAP_SHARE = 0.15  # of the moves; the others ruin and recreate
TOURNAMENT = 6  # a move is built around the costliest of up to so many random visits

# Growing a plan afresh (chosen by comparing a few values)
CONGESTED = 0.05  # the first plan's gap from which that is tried
STAGE_CYCLES = 2.0  # how far each stage moves the horizon; it works on twice that
STAGE_SHARE, GROWTH_SHARE = 0.1, 0.6  # the most of the budget for one stage, and for all
LEAST_STAGE_MOVES = 20  # with fewer, setting each stage up is most of the work

# Ruin
MOST_RUINED = 5  # chains
WHOLE_SHARE = 0.94  # of the moves remove whole chains; the others a visit or two of each
WHOLE_CYCLES = 3.5  # how far "whole" reaches to each side, which bounds the work on a long horizon
NEARBY_SHARE = 0.6  # of the further chains are of nearby sites; the others are on any route at that time
NEIGHBOURS = 16

# Recreate
SLOTS_PER_CYCLE = 11
BLINK = 0.04  # the chance of overlooking a gap
SOFTNESS = 0.5  # a pushed visit's own chain gives way too, so it resists only this share of its stiffness
DETOUR_COST = 7.0  # the most that is charged for a detour as long as a mean service
OPTIMISM = 1.4  # estimates are rough, so a chain is tried if it looks at most this many times the budget
MOST_TECHNICIANS = 20  # considered for one chain

# Retiming
PADDING = 0.005  # of the mean service time
NEGLIGIBLE = 0.0025
AGAIN, SPREAD = 28.0, 550.0  # negligible gains in a step that is worth repeating, or passing along its chain
CALM_STEPS, MOST_STEPS = 200, 500  # retimings after which only lateness is mended, and the move is given up
