"""The constants of the tour search. Amounts of money are in units of the avoidable cost of a mean visit."""

from cmr_cli.solvers.local_search.annealing import Cooling

# When blocks are used, and how long they are
FEWEST_VISITS = 200  # A smaller plan is left to the exact search.
FEWEST_WITH_SHIFTS, DEAR_DRIVING = 30, 0.2  # The same with shifts, for contracts or if driving adds this to the bound.
WINDOW_SHARE = 0.5  # If more of the visits than this only serve contracts and tasks, any shift will do as a block.
BLOCK_VISITS = 12  # A block has room for the service of about so many visits.
FEWEST_IN_BLOCK = 6  # A shift must have room for at least so many.
MOST_GROWTH = 0.25  # A visit that is a fifth of its cycle late must be longer by no more than this share.
WHOLE_SHIFT = 2.5  # A shift is one block, unless it is this many times as long as that.
FEWEST_BLOCKS, MOST_BLOCKS = 20, 120  # A machine's cycle spans between so many blocks.
# If the discretisation error of a visit's cost is above the first of these, the tour search uses only the second as its
# share of the remaining budget, and the exact search gets the rest.
MOST_ERROR, COARSE_SHARE = 0.04, 0.15
MOST_BREACHES = 0.01  # Blocks are not used if the first plan has more avoidable breaches than this for each visit.
# The exact search gets a share of the budget if a machine is down, or its limit is below LOOSE times its best age.
LOOSE = 1.5
EXACT_SHARES = (0.0, 0.25), (0.1, 0.6)  # For these shares of limits that bind, it gets these.
CROWDED_SHARE = 0.4  # It gets this share if a window is missed.
MIXED_SHARE = 0.2  # Its share of a small plan or a replan, with fair loads, or if a machine has a law and a contract.

# Annealing
COOLING = Cooling(0.45, 0.045)
FIRST_SHARE = 0.3  # The first pass assumes that this share of the first plan's avoidable cost will remain.
FIRST_PENALTY, LAST_PENALTY = 8.0, 100.0  # Overfilling a block by the length of a mean visit costs this much.
# For contracts and tasks, the temperatures and those penalties at these shares of the run.
WINDOW_SHARES, WINDOW_DEGREES, WINDOW_PENALTIES = (0.0, 0.88, 1.0), (0.5, 0.16, 0.04), (12.0, 30.0, 200.0)
BALANCE_SHARE = 0.3  # The balance penalty is this share of that penalty.
TRIALS = 200  # One iteration is so many trial moves.
PASSES = 100  # The budget is spent in about so many passes over the plan.
FEWEST_ROUNDS, MOST_ROUNDS = 80, 2000  # In a pass, each visit gets between so many trials.
BATCH = 192  # So many visits that are close in time are worked on together, while they are in the processor's cache.

# Moves within and between routes
NEIGHBOURS = 48  # A visit's partners are sought among the visits to so many nearby machines.
PARTNERS = 10  # So many of those are kept.
MOST_SAVING = 1.0  # A move to another block is assumed to save at most this much on the visits' times.
ANYWHERE_SHARE, SLIDE_SHARE = 1 / 16, 1 / 8  # The shares of trials with any partner, and into the next block.
BUILDING_SHARE = 0.4  # With set-up times, the share of trials that take a building's visits together.
LONGEST = 40  # A move takes at most so many visits from one route.

# Replanning a machine's chain of visits
CHAINS = 0.008  # So many chains are replanned for each trial move, if they are short enough to be replanned whole.
CHAIN_VISITS = 6  # At most so many visits are replanned at once.
LONG_CHAIN = 12  # The number of visits in a longer chain can hardly be changed in this way.
CHAIN_NEIGHBOURS = 24  # Places for them are sought beside the visits to so many nearby machines.
SLOTS = 512  # Their span of time is cut into at most so many slices.
NOISE = 0.5  # A place's cost is lowered at random by this share of the temperature, on average.

# Ruin and recreate
REBUILDS, WINDOW_REBUILDS = 0.004, 0.06  # So many are tried for each trial move, for services and for contracts.
MOST_STRINGS, LONGEST_STRING = 3, 8  # A ruin takes at most so many strings, each of at most so many visits.
GATHER_SHARE, MOST_GATHERED = 0.35, 10  # The share that gather up to so many visits into one shift.
SHIFT_REACH = 0.3  # A visit's time is varied by up to this share of its cycle.
PLACE_NEIGHBOURS, PLACE_PROBES = 14, 5  # A visit tries the blocks of so many nearby machines, and so many more.
BLINK = 0.01  # The probability that insertion skips a position.
SWAP_SHARE = 0.35  # The share that move a whole route to another shift.
OVERFULL_GAIN = 0.05  # An overfull last plan is used only if it is this much cheaper than any feasible one.
