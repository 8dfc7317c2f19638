"""Arrays in, arrays out: no files, database or settings."""
