"""Equivalent forms of a problem that suit a solver better, each with its way back, and what they cost."""
