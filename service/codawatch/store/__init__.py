"""Tables and queries. All SQL lives here."""
