"""Models that tell the groups of a study apart: fitting, nested cross-validation, and the saved form."""
