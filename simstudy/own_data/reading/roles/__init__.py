"""From a header's names to the role of each column."""
