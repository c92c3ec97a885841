"""YAML in, validated cells out."""
