"""A surrogate, with its statistics and their errors, from runs that were already made."""
