"""The files that `breathd service install` puts in place."""
