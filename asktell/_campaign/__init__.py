"""The model of a campaign: its problem, its trials, and the changes that can be made to it.

Nothing in this package touches a database, a file or the terminal.
"""
