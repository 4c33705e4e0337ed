"""A search that minimises the evaluator's objective directly: ruin and recreate under simulated annealing."""
