"""The game shield: chapter 4's safety games, played by a real car."""
