"""An ETCS Radio Block Centre for Hybrid Level 3."""
