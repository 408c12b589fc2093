"""Tables and transactions. Private: the stored format is the promise, see docs/storage.md."""
