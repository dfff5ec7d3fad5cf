"""What an on-board sends, and what it does with what it receives."""
