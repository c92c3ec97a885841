"""From a method's results and the truth to sums, and from those to measures."""
