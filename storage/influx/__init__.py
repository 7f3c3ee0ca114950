"""The log as InfluxDB points, and their way to the server."""
