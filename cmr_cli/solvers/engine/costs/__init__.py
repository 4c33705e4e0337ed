"""Two ways to price the same plan: at its planned times, or against sampled failures."""
