"""The built-in scenarios, and finding a scenario by name."""
