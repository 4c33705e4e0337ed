"""The runner of benchmarks, its records and their statistics."""
