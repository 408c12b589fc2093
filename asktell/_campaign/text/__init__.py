"""Reading and writing text: numbers, units, names and typed values. It knows of no campaign."""
