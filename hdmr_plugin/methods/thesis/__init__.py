"""Adaptive cut-HDMR as Kubicek (2017) published it. Equation numbers here are the thesis's."""
