"""Where each server listens, the keys that guard it, and how those are made."""
