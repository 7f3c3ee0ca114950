"""GC-MS compounds across the runs of a study."""
