"""Polynomial problems, from their text to a proof. See docs/polynomials.md."""

from facered_cli.polynomials.answer import Answer, solve
from facered_cli.polynomials.relaxation import Relaxation, relax
from facered_cli.polynomials.system import System, parse

__all__ = ["Answer", "Relaxation", "System", "parse", "relax", "solve"]
