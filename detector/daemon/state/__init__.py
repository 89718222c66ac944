"""What outlives the process. Start at `ledger.py`, which joins the detector to its store.

`store.py` keeps the detector's state and the unsent messages in SQLite, as `schema.py` lays them
out, in the folder that `folder.py` finds and locks. `kept/` holds the recent readings beside them.
`plan_change.py` teaches a new plan from those. `requests.py` carries an operator's `commands.py`
through the folder.
"""
