"""A campaign's problem: its variables, conditions, constraints, objectives and settings."""
