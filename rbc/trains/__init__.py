"""What is known of each train: its session, its data and its place."""
