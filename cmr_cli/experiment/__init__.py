"""The recipe, configs, the runner, run records and their statistics."""
