"""The formulas of a config: their syntax, their functions, and what each depends on."""
