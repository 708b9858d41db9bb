"""The compiled event loop. It allocates nothing: all its state is in a `World`."""
