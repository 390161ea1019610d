"""`tkp plot`. Only `widgets` needs Qt; `data` holds what is shown, and `picture` saves it."""
