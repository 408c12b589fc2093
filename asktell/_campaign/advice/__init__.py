"""What the model makes of a campaign: the recommendation, and what to know about it."""
