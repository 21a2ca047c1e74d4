"""SeDuMi's A, b, c and K: min c'x subject to Ax = b, x in K."""
