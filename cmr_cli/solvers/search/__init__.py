"""Simulated annealing on the evaluator's own objective."""
