"""The wait of one server, by Wiener-Hopf factorisation of a random walk on a lattice."""
