"""How far a train may go now, and in which mode. Nothing here sends a message."""
