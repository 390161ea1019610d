"""One module for each `tkp` command. None imports another: what they share is one folder up."""
