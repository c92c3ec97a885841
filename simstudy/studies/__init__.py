"""The studies of many meta-analyses, and the effect measures that they can be of."""
