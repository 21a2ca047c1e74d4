"""The reduction loop and what is built on it."""
