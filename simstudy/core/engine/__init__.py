"""Random streams, variates, exact sums and compiling. Knows no model or method."""
