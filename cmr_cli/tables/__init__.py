"""From bytes to typed cells: separators, workbooks, headers, numbers and dates.

Nothing here knows of maintenance. Each kind of document in formats brings its own schema.
"""
