"""The search's first stage for plans with many short visits, where driving matters more than the exact starts.

Each route is cut into blocks of time, such as a working day. A visit only belongs to a block, and is costed as if
it were made in the middle of it. That makes a move so cheap that millions can be tried each second.
"""
