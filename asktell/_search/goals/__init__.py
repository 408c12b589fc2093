"""The goals of a search. Each supplies an acquisition function, a merit and a recommendation.

goal            the interface, which is all that the policy knows
feasibility     a first feasible point
exact, noisy    one objective
least_squares   the best match to some data
pareto          the Pareto front of several objectives
"""
