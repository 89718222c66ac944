"""Every number in planning from history that was chosen, and not derived.

Each says what it is for, and what it rests on. "The windows" are the twelve five-week histories
of `benchmarks/first_month.py`. A test pins the plans that these values give, so it fails if any of
them changes. How finely things are worked out is set beside the code that does it.
"""

from cusumd.detector.clock import DAY, HOUR, WEEK
from cusumd.detector.plan.file import IncidentRule

# The charts.

CLIP = 2.0
"""Beyond this a CUSUM counts r by its logarithm, so a spike uses less budget. A judgement."""

DRIFTS = {"offset": (0.25, 0.45, 0.7, 1.2), "balance": (0.6, 1.2)}
"""The drifts that are tried for each kind of residual. They suit lies of 0.5 to 2.5 scales."""

LOWEST_LIMIT = 2.5
"""No limit is lower. A change's scale is at least the rounding, so two units never alarm."""

GROSS_STEP = 4.0
"""A step of so many times the history's largest always pages. At 3, a spiky signal paged daily."""

MOST_BACK_OFF = 32.0
"""Five doublings, which bounds what an attacker can gain by provoking pages. A judgement."""

# The objective.

EASES_SECONDS = (HOUR, 4 * HOUR, DAY)
"""Lies are planned for at once, over two samples, and over each of these."""

SUDDEN_WEIGHT = 0.4
"""The sudden lies' weight in the typical damage. The eased ones share the rest. A judgement."""

WORST_START_POWER = 6.0
"""A mean with this power stands in for the worst start, which would follow one hour's luck."""

LEAST_DAMAGE = 0.1
"""Each step adds this share of the mean damage, so that a harmless lie pages too. A judgement."""

# Giving out the budget.

EQUAL_SHARE = 0.4
"""This much is shared equally. With a quarter, quiet signals were left nearly blind."""

STEP_CHART_WEIGHT = 0.15
"""The step chart's weight in that, beside 1 for the CUSUM, which sees gross lies soon anyway."""

UPKEEP = 0.03
"""A further chart must lower the damage by this share, since each one slows the daemon."""

UPKEEP_OF_INPUTS = 0.1
"""The same for one that makes its sensor wait for other signals. A judgement."""

SECONDS_A_PAGE = 16 * HOUR
"""So long in false incidents costs a page. At one page a week, that allows a tenth of the time."""

# Rates that the record is too short to count.

TAIL_COUNT = 8
"""Thresholds for fewer pages than this are extrapolated. Eight are good to about a third."""

LIMIT_TAIL_SLOPE = 1.0
"""The usual rise in a limit, as a share, that leaves 1/e of its pages. Set on the windows."""

CUSUM_TAIL_SLOPE = 1.5
"""The same for a CUSUM, whose peaks are more uneven. Set on the windows."""

TAIL_PRIOR_COUNT = 4
"""The usual slope has the weight of so many of the record's own peaks. A judgement."""

SHORT_HISTORY_SECONDS = 5 * WEEK
"""That weight falls in proportion as the history grows beyond this, the windows' length."""

STEEPEST_TAIL = 1.5
"""A slope is at most so many times the usual, so a few faults can't blind a chart. A judgement."""

COUNT_PRIOR = 15.0
"""The sum of the charts' rates has the weight of so many counted pages. With 5, a pump's limit was
set in the midst of its switches, which are all alike."""

# When incidents end. `core.incidents` explains the fields, and the drifts are set for each chart.

MARGINS = (0.75, 2.0)
"""The least and most that r must stay up to hold an incident. Less held false ones for days."""

CUSUM_RULE = IncidentRule(drift=1.0, cap=6.0, first=1.5, drift_share=0.5)
"""A lone alarm closes in a few samples, and a lasting lie seldom flaps. A judgement."""

SPIKY_RULE = IncidentRule(
    drift=2.0, cap=8.0, first=0.25, drift_share=0.5, swing_drift=3.0, with_group=True
)
"""For regressions, where pumps give lone spikes and make lies come and go. Set on BATADAL."""

USUAL_SHARE = 0.99
"""A limit holds its incident while r is larger than this share of the record's. A judgement."""

LIMIT_PATIENCE_SECONDS = HOUR / 2
"""It holds it about this much longer, so that a spike and its return page once. A judgement."""

ESCALATION = 2.0
"""An alarm so many times worse pages again, so that a lie can't hide in a false incident."""

WANDERER_RELEARNS_AFTER_SECONDS = 6 * HOUR
"""A wandering signal soon makes its old level worthless, so its observer lets go. A judgement."""

# Schedules.

COST_POWERS = (0.3, 0.6, 1.1)
"""A step's rate is tried at its cost to minus these powers. Without memory, 0.7 is the best."""

DAMAGE_POWERS = (0.7, 1.4)
"""It is then tried at the damage to these powers, for the same reason."""

MOST_RAISED = 2.4
"""No threshold is more than so many times the chart's lowest, so no hour is a blind spot."""

LEAST_GAIN = 0.02
"""A schedule must lower the damage by this share, since a smaller gain may be luck."""
