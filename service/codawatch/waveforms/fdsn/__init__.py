"""An FDSN web service as a source of station metadata, and of data that SeedLink no longer has."""
