"""The built-in models, one family of effects to a file."""
