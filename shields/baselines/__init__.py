"""The layers that a shield is compared with."""
