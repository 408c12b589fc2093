"""The rules that choose the next point and decide when to stop. They are the same for every goal.

rules               the named rules in their order, the loop over them, and the stopping rule
initial_design      the first trials
balanced_design     a large first batch with categorical variables
descent             the descent from the best point, and the test of local optimality
trust_region        one step of a descent
restart             a descent from a point other than the best
radius              the radius of the trust region
geometry            steps that measure slopes
exploration         global steps, steps to discrete neighbours, and space-filling steps
choosing            rounding the best of some ranked positions to a point that can be asked
repeats             repeated trials, to detect noise or to confirm an outlier
interval/           the policy for one exact variable, with a safeguard on the gaps
"""
