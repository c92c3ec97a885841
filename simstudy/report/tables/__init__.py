"""Tables as LaTeX, Markdown, CSV and HTML."""
