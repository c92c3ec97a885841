"""Planning the work, running it on joblib or a cluster, and the Parquet store."""
