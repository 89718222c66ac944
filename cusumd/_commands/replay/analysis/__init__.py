"""What a replay works out from its alarms and incidents. Start at `verdict`.

verdict      whether the plan still fits
detection    which attacks alarmed and paged, and which pages were false
adaptation   how far charts backed off, or followed their signals
stuck        how long stuck values stood
"""
