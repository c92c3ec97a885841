"""Planning a meta-analysis: the design that reaches a power, by simulation."""
