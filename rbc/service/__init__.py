"""The RBC on the network: listeners, logging, metrics and HTTP."""
