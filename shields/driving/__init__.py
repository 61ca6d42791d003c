"""The layers that drive, and the one place where they are assembled."""
