"""One module a command, each with `add_arguments(parser)` and `run(arguments)`.

A module's docstring is its help. So that `--help` stays quick, it calls the library through `vf`, which loads
a name on first use, and imports anything else of it inside a function.
"""
