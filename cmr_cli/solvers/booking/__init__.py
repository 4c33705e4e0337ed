"""Book visits one at a time into a diary's gaps. This replaces the paper's Phase II where there are more rules."""
