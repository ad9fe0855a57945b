"""Users' own methods: a Python file, a function, or a program. Each is a `Source`, which can travel to a worker."""
