"""Checks a station's set-up, and says what to fix. It changes no setting and no data."""
