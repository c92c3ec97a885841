"""The Python calls that join several layers, and results that print well."""
