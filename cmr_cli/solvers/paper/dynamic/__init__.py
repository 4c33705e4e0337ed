"""The two-phase dynamic algorithm of López-Ayala et al. (2021)."""
