"""For each kind of step, the identities that make the problem after it equivalent to the one before.

Each check reads both problems, and does not care who made the second. Nothing here imports the steps themselves.
"""
