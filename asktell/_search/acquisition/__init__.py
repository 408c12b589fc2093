"""Acquisition functions, which value a trial at each position, and solvers that maximize them.

Unless a function says otherwise, outputs are in the transformed units of their models, and a lower
objective is better. `u` has shape (n, d), and an acquisition function returns shape (n,).
"""
