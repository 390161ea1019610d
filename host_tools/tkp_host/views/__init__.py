"""What people look at: pictures, tables and live displays."""
