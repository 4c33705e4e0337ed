"""Failure laws, cost curves, instances, plans and the evaluator. No I/O."""
