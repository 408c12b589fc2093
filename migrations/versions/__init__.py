"""The revisions. `asktell.storage._tables.FORMATS` lists them in order."""
