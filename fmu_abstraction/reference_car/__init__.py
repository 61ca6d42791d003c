"""The reference car: its C source, its build and its driver."""
