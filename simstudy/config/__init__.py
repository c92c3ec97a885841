"""From YAML, or a mapping, to checked cells and methods."""
