"""The policy for one exact variable, which can guarantee that no wide gap is left.

policy      the order of the steps
finish      the local refinement of the best point
safeguard   how wide a gap between trials may stay
gaps        the gaps, as the pending trials divide them
digits      rounding to few digits, strictly between two trials

A *site* is a tried point or an end of the range, and an *interval* lies between two adjacent sites.
Pending points divide an interval into *pieces*.
"""
