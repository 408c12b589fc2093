"""Test problems, and the rules that score a run on them."""
