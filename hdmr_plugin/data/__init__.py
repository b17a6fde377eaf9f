"""From a user's tables to matched, checked runs."""
