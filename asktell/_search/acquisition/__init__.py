"""What a trial at each position is worth, and how to find the position that is worth most.

Values are in the units of each outcome's transform, and less is better.
"""
