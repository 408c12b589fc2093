"""A campaign as it stands, and the rules by which it changes."""
