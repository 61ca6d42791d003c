"""The processes in which a user's FMU runs."""
