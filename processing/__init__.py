"""Records to results. Nothing here knows a socket, a file, an event loop or a clock."""
