"""What may cross a border with no handover."""
