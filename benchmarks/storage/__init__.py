"""What the database takes, and what reading it costs."""
