"""From a sample to a page, with no I/O and no clock. Each step below calls the next.

    detector    `update` checks the sample. A bad one gets one of the `rejections`.
    channel     turns a running total into a rate (`totals`), and may take the mean of a step.
    (related)   holds the sample until its related signals have come, if it has any.
    sensor      asks its observers for the residuals, and gives them to its charts.
    chart       adds a residual to its statistics, with the settings of its `timetable`.
    alarms      turns a statistic that is over its threshold into an alarm.
    pager       opens an incident, which is a page. `incidents` says when that ends, and
                `storms` keeps it from reopening too often.
    adaptation  lets each chart's scale follow its signal, and backs off one that pages too often.

Off that path, `assembly` builds these parts from a plan, and `priming` lets a chart alarm on
evidence from elsewhere. `snapshots` and `fingerprints` save and restore the state. An operator may
set `pauses`, or accept an incident: `acceptance` adopts the level that `departures` finds in it.
A sample that comes after later ones goes to `late`, which takes it down a copy of the same path.
"""
