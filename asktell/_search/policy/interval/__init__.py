"""The policy for one exact variable, which can guarantee that no wide gap is left.

policy      the order of the steps
finish      the last digits of an optimum
safeguard   how wide a gap may stay
gaps        the gaps as the trials under way divide them
digits      settings with few digits, strictly between two trials
"""
