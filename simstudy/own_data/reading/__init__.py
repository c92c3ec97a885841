"""Users' files in, checked studies out."""
