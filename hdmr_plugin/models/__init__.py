"""Callables and external programs as models, their answers, and the log of their runs."""
