"""Failure records, in the layouts that reliability data comes in."""
