"""A search for the timetable whose simulated objective is lowest: annealing against sampled lifetimes."""
