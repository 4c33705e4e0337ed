"""Take over from an earlier plan: what has happened, where things stand, and what the new plan changes."""
