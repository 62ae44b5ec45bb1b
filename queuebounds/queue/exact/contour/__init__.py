"""One server with any two laws, by Pollaczek's contour integrals (Abate, Choudhury and Whitt 1993)."""
