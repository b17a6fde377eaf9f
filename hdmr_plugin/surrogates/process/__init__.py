"""Gaussian processes on a learnt map of the inputs."""
