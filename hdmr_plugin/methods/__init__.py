"""One folder for each method: which runs to ask for, and when to stop."""
