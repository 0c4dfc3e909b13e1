# The protections with which a result table leaves when it is shared. Each file of results/ lists its columns by
# protection, under metadata.sharing. A table without that key never leaves, and a column with no protection leaves
# empty. A column named x_lower or x_upper has the protection of x.
#
# label        The study's own words and settings, or ours. It leaves as it is.
# message      Our words, without the names of rare levels.
# reason       The same, without any number or level.
# count        A count: withheld if it is small, and otherwise rounded.
# time         A time of a curve. The last one can be somebody's own, so it is rounded.
# cost         An estimate of cost. It needs the support of the row's arms, and is rounded past their reach.
# effect       The same for a difference in effect.
# arm_effect   The same for one arm's own effect, which needs enough events even if it is a time.
# benefit      The same for net benefit, which needs the cost's support, and at a WTP above 0 the effect's too.
# icer         The same for a ratio of the two.
# outcome      The same for a difference in the row's outcome.
# arm_outcome  The same for one arm's mean of it.
# curve        The same for a point of its curve.
# ratio        A hazard ratio. It needs enough events in both arms, and is rounded past the share that ten are of them.
# chance       A share of people, such as NBS. It needs what `benefit` does, and is rounded past ten people's share.
# verdict      Words, or a number that weighs evidence and is no mean of people. It needs what `benefit` does.
# decision     A verdict among all arms, which needs that of each.
# empty        It does not leave from this table.
#
# A table that needs more than this names a function of claims_ce/sharing/forms as its `form`. That function must
# protect the columns that it `shapes`, and those that it `adds`. A run's verdict and cautions, and its `summary`, are
# worked out again from the tables that have passed the gate.

# These columns mean the same in every table.
columns:
  label: [arm, reference, comparator, wtp, scenario, covariate, outcome, measure, method, currency, effect_unit]
  count: [people, reference_people, deaths, complete_costs]
  time: [time]
  cost: [mean_cost, delta_cost]
  effect: [delta_effect]
  arm_effect: [mean_effect]
  benefit: [nmb]
  icer: [icer]
  chance: [nbs]
  verdict: [quadrant]
  reason: [refusal]
