"""Maps and depths: from stored correlations to cells, rows and files."""
