"""From the cells in their roles to checked studies."""
