"""What a campaign is, and how it changes. No database, file or terminal is touched here."""
