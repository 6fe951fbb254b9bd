"""Lapse studies (Szepesváry 2022, sections 2.1 and 3.3).

They work on a frame with a row a policy: `entry` and `duration` since issue, whether it then
`lapsed` or left by a `competing` cause, and where known its `premium` and `issue_date`.
A policy is at risk after its entry and up to its duration; an entry of 0 includes issue itself.
"""
