"""The driver's end of the connection to the daemon."""
