"""Questions about plans and data: advice, simulation, fitting and trade-offs."""
