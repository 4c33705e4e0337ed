"""Travel times: a bare square of numbers, a matrix labelled by id, or a list of trips."""
