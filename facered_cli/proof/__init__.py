"""Certificates and their checker. Imports the model only, and calls no solver."""
