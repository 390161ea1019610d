"""Which chip this is, and its memory."""
