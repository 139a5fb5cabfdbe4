"""Every constant that tunes the default search. None bears on whether a bound or a schedule is right.

Tolerances and limits on memory stand beside the code that they guard. So do the inner workings of a single unit's own
solver, and of the power flow. A step is a share of the price, and the price scale is a typical price of energy.
"""

# Size thresholds
SPAN_PERIODS = 168  # a longer horizon is first scheduled in spans, since an LP's time grows faster than its size
PIECE_UNITS = 1200  # likewise, more thermal units are scheduled in pieces
WHOLE_CELLS = 200_000  # thermal unit-periods up to which one job can bound, dive or dispatch all of a case in seconds
LARGE_CELLS = 1_000_000  # among so many, errors average out: the first ascent and the first dives are shorter
MANY_UNITS = 500  # thermal units, among which it is enough that half answer in each iteration
MILP_DECISIONS = 2000  # open commitments and storage states up to which HiGHS may close the gap in good time
WINDOW_DECISIONS = 250  # likewise, up to which it schedules a window of river plants in a fraction of a second

# One step of the multipliers
MOMENTUM = 0.7  # the share of the last direction that is kept: single answers swing from side to side
SMOOTHING = 0.9  # likewise of the subgradient's mean square, which sets each multiplier's own step
GAIN_GROWTH = 1.2  # of that step while the subgradient keeps its sign. One change of sign undoes three of these
MOST_GAIN = 8.0  # more overshoots the optimum
COLUMN_PASSES = 8  # of setting ties, renewables and offers; they start from their last levels
DAILY_STEP = 0.3  # of the step, by which a day's prices move together where energy is stored. More only adds noise

# Ascents
ITERATIONS = 120  # of the first ascent: enough for about 0.02 % on ordinary cases. Others take multiples
COLD_STEP = 0.3  # the merit order's prices are wrong by about this much
WARM_STEP = 0.02  # those of an ascent or an earlier result, by about this much
NEAR_STEP = 0.007  # of dives and leaves: it stays near the best prices, and still shows the marginal units
COARSE_STEP = 0.002  # the last step of an ascent that need only be good enough to go on from
FINE_STEP = 0.0003  # and of one that is run for its bound
AVERAGED = 0.25  # the last part of an ascent. Its mean prices beat any one of them
SEPARATE_EVERY = 8  # iterations, whose mean answers are steady enough to show a broken limit
NEW_LIMITS = 12  # or buses that shed, added at a time, or half as many as there are. The worst often relieve the rest
TIME_SHARE = 0.25  # of the time left, for the first ascent. A dive may take twice that

# Missing a hard row
HARD_PENALTY = 200.0  # its first price, times the dearest way to make a MWh
PENALTY_GROWTH = 20.0  # times the dearest priced miss, and again after each round that leaves a miss

# Dives
DIVE_ROUNDS = 12  # each fixes an even share of what is undecided
DIVE_ITERATIONS = 16  # in a round: enough for prices to answer the last fixings
STEP_SPREAD = 7.0  # no one step suits all cases, so later dives draw theirs up to this many times smaller or larger
DIVE_NOISE = 0.5  # and disturb the order and the rounding of units by up to this much
LONGEST_REST = 8  # iterations for which a unit whose answer has stopped changing is not asked again
LEAN = 2.0  # of rounding, towards where a price has moved: at a move of a quarter, one sample in favour is enough
REGRET = 3.0  # times the price: a smaller move away from a fixing is ordinary scarcity, which other units will answer

# Dispatch and repair
BOX = 0.03  # of the price: the LP holds only the output, and the shedding, that is this near the margin
NARROW_BOX = 0.01  # likewise among many units, whose margin is sharp
PART_TOLERANCE = 1e-4  # of the cost: how exactly one of many parts is dispatched, a tenth of the default gap
HURRIED_TOLERANCE = 0.01  # likewise when time is short, and what priced misses may then cost unrepaired
REPAIRS = 3  # each on wider windows than the last, with twice the choice. After that a new dive does better
REPAIR_HOURS = 5  # on each side of a miss, at first: room for a peaker's run, or to lengthen a larger unit's
REPAIR_UNITS = 12  # the most that cover one miss, which keeps the LP's dive short
INFLATED = 1.1  # times the multipliers: a repaired part with dearer marginal prices is dispatched again, as a whole
CHANGE_COST = 0.1  # of a unit's output at the price scale: without it, the LP runs many units in part for little gain
PLANT_ROUNDS = 5  # of deciding the river plants that run in part, before all are decided at once
LACK_COST = 4.0  # times the price scale: a plant whose minimum takes dearer water is switched off
PLANE_ROWS = 8000  # of production planes, beyond which an LP keeps near a rough schedule and needs none
HEAD_LOSS = 3e-4  # of a plant's output: what it gives up for the room around that schedule

# Spans and windows
MARGIN = 0.1  # of a span: it reaches this far into its neighbours, so that its end is not planned blind
SPREAD = 0.4  # of an energy limit's price, around which a span trades its share. Less leaves more to the last spans
JOIN_ROUNDS = 2  # of windows, which cure a miss at a join far sooner than an ascent fails to prove it unavoidable
NEAR_PERIODS = 3  # over which ramps commonly tie one period to another
SPAN_RESERVOIRS = 48  # more shorten a span in proportion: their LP's time grows with its square
DAY_HOURS = 24  # the cycle of demand and of storage: a rolling window's tail, and the length of a last dispatch
WINDOWS = 4  # in a round, at least. More leave less time for the bound
WINDOW_HOURS = 18  # their median length, and twice that with storage, whose ends are held and which needs a whole cycle

# Blocks of time
BLOCK_MARGINS = 6  # a block's length, in margins. Shorter blocks spread better, and spend more on their margins
WHOLE_ITERATIONS = 24  # before the blocks and after them, where energy is stored for longer than two of them
BLOCK_GAP = 0.7  # of the asked gap, at which a block stops seeking cuts. The rest is for the joins, and harder blocks
CORRECTION = 1.5  # the most by which an energy limit's coarse price is corrected: a merit order's steps overreact
RIVER_SIZE = 10_000_000  # a river's reservoirs times its periods squared, beyond which it is relaxed into stages
STAGE_PERIODS = 256  # at most. Shorter stages make the coarse problem slower, and a river's own problem quicker
SHORT_STAGES = 3  # at each end of the horizon, each half as long as the next
LOAD_LEVELS = 6  # of a stage. Where water meets most of the load, fewer misjudge its worth

# Scenarios
SCENARIO_ITERATIONS = 80  # of the first ascent. Errors average out over the scenarios
SCENARIO_ROUNDS = 8  # of the first dive
SCENARIO_TOLERANCE = 0.1  # of the asked gap: how exactly each scenario is dispatched
RELIEF = 0.05  # of the gap: a scenario whose priced misses add more to the expected cost may change the commitment

# Cuts and branches
FRACTIONAL = 0.02  # a unit that runs in a smaller share of the samples is taken to be off
LEAST_SCORE = 0.03  # about the share of a unit by which a cut must be missed to be worth a multiplier
CUT_TRIALS = 12  # in a period: the dearest rows that are rounded, the sizes that are tried, and the cuts that are kept
CUTS_PAY = 0.06  # of the gap: while a round of cuts closes more, the root is not split
SAME_SIZE = 1.15  # units that are nearer than this stand in for each other, so a branch counts them together
ONE_TWIN = 0.025  # the worth of a branch on one of some identical units, against one on a class: its twin steps in
TRIED_BRANCHES = 4  # at the root, each by a short ascent, and half as many at each level below, where less is at stake
LEAVES = 2  # the lowest, which are split in a round. As many dives start from them

# Stopping
WORTHWHILE = 0.01  # of the gap: rounds that close less are idle
PATIENCE = 1_500_000  # unit-periods of idle rounds that make a stall; likewise, of the nodes that HiGHS may search
MOST_IDLE_ROUNDS = 100  # however small the case
MILP_WAIT = 20  # idle rounds after which HiGHS gets the largest case that it may. A smaller one waits less
OUTLOOK = 4  # a pace is good enough if this many more rounds of windows, or doublings of the search, reach the gap

# Simulation
COMMITMENT_ROUNDS = 2  # of improving each step's commitment. The forecast's errors cost far more than further ones save
TAIL_HOURS = 3  # of the forecast after what is in sight: time for a quick unit to repay its start, and a pond to refill
REDISPATCH_HOURS = 0.25  # shorter periods that have come into sight are taken up together. A trip is, at once
RECOMMIT_CELLS = 200  # unit-periods of quick units that one dispatch may change for a saving
