"""The communication session with each on-board, and the mission within it."""
