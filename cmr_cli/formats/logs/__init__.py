"""Logs of what happened to machines: a list of events, a filled-in work list, or an export of work orders."""
