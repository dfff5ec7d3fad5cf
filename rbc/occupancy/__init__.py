"""Which track may hold a vehicle."""
