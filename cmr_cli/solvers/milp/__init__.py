"""The mixed-integer comparison model, after López-Santana et al. (2016)."""
