"""The records of trials, and the status that a result has under a campaign's settings."""
