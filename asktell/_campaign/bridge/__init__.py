"""The bridge from a campaign to the search, which converts variables and trials to numbers."""
