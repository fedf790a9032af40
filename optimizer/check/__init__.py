"""The evaluator, which checks and costs a plan from the case alone.

It refuses a variable or a table that it has no rule for. These amounts are taken for rounding:

- A shortfall under 1e-9 of what was due, which a huge penalty would otherwise price.
- A flow under 1e-12 of its site's throughput, which a huge lane cost would otherwise price.
- An excess under a millionth of the smallest demand or, if that is more, 1e-12 of the largest.
"""
