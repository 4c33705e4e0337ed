"""Get travel times on real roads from OSRM. Nothing else in cmr uses a network."""
