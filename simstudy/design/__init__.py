"""YAML in, validated immutable cells out."""
