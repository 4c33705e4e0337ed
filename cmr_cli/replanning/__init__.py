"""Replanning from an earlier plan: the machines' state from a log, reoptimisation, call-outs, and the changes."""
