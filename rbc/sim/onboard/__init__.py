"""A simulated ETCS on-board. `unit` puts its parts together, and `cab` is the driver's desk."""
