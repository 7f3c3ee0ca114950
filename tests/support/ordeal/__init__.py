"""The fault test: a station of real processes, faults from a seed, and an audit of what is left afterwards."""
