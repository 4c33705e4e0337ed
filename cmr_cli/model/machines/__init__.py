"""One machine by itself: its failure law, its cost curves and its best interval."""
