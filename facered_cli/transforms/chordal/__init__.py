"""Replace large sparse PSD blocks by their cliques (Fukuda, Kojima, Murota and Nakata)."""
