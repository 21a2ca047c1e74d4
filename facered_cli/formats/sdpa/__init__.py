"""SDPA: min c'x subject to sum x_i F_i - F_0 PSD. So C = -F_0, A_i = F_i, b = c and y = -x."""
