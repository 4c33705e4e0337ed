"""Cost, feasibility and simulation of any plan: the solvers' independent check."""
