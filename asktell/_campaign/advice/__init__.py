"""What the surrogate models say about a campaign: recommendations, predictions and fits."""
