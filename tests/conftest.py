from hypothesis import HealthCheck, settings

# Seeded and untimed, so that a property test gives the same answer on every machine.
settings.register_profile(
    "breathd", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("breathd")
