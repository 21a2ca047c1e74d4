"""The checker that `facered checker` hands out. Nothing imports it."""
