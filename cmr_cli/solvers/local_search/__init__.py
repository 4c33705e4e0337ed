"""Local search on exact start times: ruin and recreate under simulated annealing."""
