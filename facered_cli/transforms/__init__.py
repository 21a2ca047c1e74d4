"""The steps of presolve, one to a file, each beside its inverse; the stack that undoes them; and what pays."""
