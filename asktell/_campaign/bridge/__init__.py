"""The bridge to the search: variables and trials go there as numbers."""
