"""Analysis of plans and data: advice, comparison, explanation, crew sizing, fitting and trade-offs."""
