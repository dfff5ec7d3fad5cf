"""The journal: every input and output of the core, and what must outlast a restart."""
