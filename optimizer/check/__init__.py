"""The evaluator, which checks and costs a plan from the case alone."""
