"""The two-stage model, written once in Pyomo, and its compiled matrices."""
