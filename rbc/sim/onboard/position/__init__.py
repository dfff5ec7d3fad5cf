"""Where an on-board believes that its train is."""
