"""The TCP connections to on-boards, the interlocking, object controllers and neighbours."""
