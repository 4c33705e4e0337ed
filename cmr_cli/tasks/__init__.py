"""One function for each command, which does all of its work and returns a result.

Nothing here prints. A function tells an ``Observer`` of its notes and its progress. Programs use ``api/``.
"""
