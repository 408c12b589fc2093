"""What is recorded of each trial, and what a result means under some settings."""
