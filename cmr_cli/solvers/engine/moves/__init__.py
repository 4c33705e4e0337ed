"""The ways to change a plan. A move edits it in place, and says whether it could be made."""
