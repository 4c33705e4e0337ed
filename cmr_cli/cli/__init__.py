"""The command line: flags and printing. ``api/`` does each command's work.

Commands import the rest of the package inside their bodies, so that ``--help`` loads no numpy or numba.
"""
