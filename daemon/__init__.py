"""The wiring: settings, ingest, MQTT, HTTP and the command line."""
