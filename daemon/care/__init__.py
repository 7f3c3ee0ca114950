"""Looking after the store: its upkeep in a running daemon, erasure, and reprocessing."""
