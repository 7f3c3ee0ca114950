"""Finds damage to a store, and saves what is readable into a new one."""
