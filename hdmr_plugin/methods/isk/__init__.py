"""ISK-GSA: Sobol' indices from runs that were already made."""
