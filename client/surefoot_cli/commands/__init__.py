"""One module a command. Each has `add_arguments(parser)` and `run(args)`.

Only the chosen command's module is imported, and its docstring is its description in `--help`. It
imports what is heavy (numba, scipy, gRPC, Ray) inside `run`. To fail, it raises an engine error, a
client error or a `CommandError`.
"""

COMMANDS: dict[str, str] = {
    # Networks
    "import": "import a map or a table",
    "info": "describe a network",
    "export": "write a network as an edge table",
    "traffic": "apply today's traffic, and close or reopen roads",
    # Questions
    "route": "the most reliable route, or when to leave",
    "batch": "routes for a table of trips",
    "guide": "which road to take next",
    # The service
    # Observations
}
"""Each command's name, and its line in `surefoot --help`."""
