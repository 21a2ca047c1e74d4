"""Facial reduction of conic programs. The public functions are in `facered_cli.api`."""

__version__ = "0.1.0"
