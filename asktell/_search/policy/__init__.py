"""What to ask for next, and when to stop.

request             one request for a point, and how a position becomes settings to ask for
initial_design      the first trials
trust_region        a step of the local descent
exploration         a step elsewhere or to a neighbour, seeking a feasible point, and filling holes
repeats             asking again, to notice noise or to settle a slip
exact, noisy        which of those to take, with their stopping rules
interval/           the same for one exact variable, with a safeguard on the gaps
"""
