"""What `tkp stream` and `tkp envelope` write: values, metadata and raw samples."""
