"""What to ask for next, and when to stop. None of it knows which goal it serves.

rules               the named rules in their order, the loop over them, and the stopping rule
initial_design      the first trials
balanced_design     a large first batch among categories
descent             the descent from the best point, and when it has ended
trust_region        one step of it
restart             a descent from another point
radius              the size of the trust region
geometry            steps that measure slopes
exploration         a global step, a step to a neighbour, and filling holes
choosing            from ranked positions to a point that can be asked
repeats             asking again, to notice noise or to settle an outlier
interval/           the policy for one exact variable, with a safeguard on the gaps
"""
