"""Work across the samples of a study."""
