"""What the window shows and where it comes from, free of Qt."""
