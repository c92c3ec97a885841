"""One meta-analysis, by the same methods as a grid."""
