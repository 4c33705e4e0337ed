"""The comparison model: Phase II as a mixed-integer program, after López-Santana et al. (2016)."""
