"""Tests and estimators, and the measures that judge them."""
