"""One file per method. `registry` is how the rest of the project finds them."""
