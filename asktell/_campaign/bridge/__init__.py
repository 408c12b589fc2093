"""The bridge to the search: trials go there as numbers, and advice comes back."""
