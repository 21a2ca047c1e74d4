"""The commands and what they print. No mathematics."""
