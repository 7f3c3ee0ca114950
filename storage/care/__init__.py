"""Looking after a store: retention, erasure, backups, and results from other settings."""
