"""The SQLite file of runs, and recovering those that a kill left outside it."""
