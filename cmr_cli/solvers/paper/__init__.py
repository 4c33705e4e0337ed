"""The baselines as published: the dynamic algorithm and the comparison model. They take no further rules."""
