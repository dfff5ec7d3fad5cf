"""Which VSS each train is on, and what is known of its length."""
