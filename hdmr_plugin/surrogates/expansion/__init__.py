"""The sparse Bayesian expansion in orthonormal functions of one input."""
