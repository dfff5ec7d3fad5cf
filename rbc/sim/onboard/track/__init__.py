"""What an on-board holds of the track ahead."""
