"""Plans, and the evaluator that scores and checks them."""
