"""Where, and how deep, the rock has changed."""
