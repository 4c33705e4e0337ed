"""The command line, one command a file.

Commands import the rest of the package inside their bodies, so that ``--help`` loads no numpy or numba.
"""
