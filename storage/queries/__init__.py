"""The parts of `Reader`, by the tables that they read."""
