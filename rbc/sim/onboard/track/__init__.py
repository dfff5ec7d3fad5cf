"""What an on-board holds of the track ahead: its authority and the track description."""
