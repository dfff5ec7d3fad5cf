"""The outcome of a scenario as text, HTML or JUnit XML."""
