"""From a file's times and settings to one even rate, with gaps where samples are missing."""
