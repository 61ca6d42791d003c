"""The episode loop, with its drivers, its sensor and its safety layers."""
