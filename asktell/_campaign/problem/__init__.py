"""What a campaign is about: its variables, limits, conditions and other settings."""
