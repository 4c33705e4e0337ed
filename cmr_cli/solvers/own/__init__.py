"""Run a method of the user's own, in a process that can be stopped if the method hangs."""
