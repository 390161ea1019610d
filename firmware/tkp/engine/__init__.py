"""What turns a sampler's codes into values, and hands them on."""
