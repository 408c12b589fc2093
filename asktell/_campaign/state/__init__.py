"""The state of a campaign, and the operations that change it."""
