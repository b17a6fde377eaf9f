"""The release's number. The packaging, the command, reports and saved results read it here."""

__version__ = "0.2.0"
