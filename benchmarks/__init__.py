"""Speed, memory and quality measurements. Run one from the project's root: python -m benchmarks.NAME"""
