"""Parsers for numbers, units, names and typed values. They do not depend on any campaign."""
