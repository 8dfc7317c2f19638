"""SeedLink, the rolling buffer, archives and station metadata. All miniSEED lives here."""
