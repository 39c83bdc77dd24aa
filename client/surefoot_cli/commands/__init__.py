"""One module a command. Each has `add_arguments(parser)` and `run(args)`.

Only the chosen command's module is imported, and its docstring is its description in `--help`. It
imports what is heavy (numba, scipy, gRPC, Ray) inside `run`. To fail, it raises an engine error, a
client error or a `CommandError`.
"""

COMMANDS: dict[str, str] = {
    "demo": "see it work, on a generated city",
    # Networks
    "import": "import a map or a table",
    "info": "describe a network",
    "export": "write a network as an edge table",
    "preprocess": "build Arc-Potentials, which speed up policies and routes",
    "traffic": "apply today's traffic, and close or reopen roads",
    # Questions
    "route": "the most reliable route, or when to leave",
    "frontier": "the best route for every budget",
    "batch": "routes for a table of trips",
    "rank": "which vehicle has the best chance",
    "guide": "which road to take next",
    "matrix": "chances or times between many places",
    "evaluate": "how good a path of your own is",
    "reach": "from where a place can be reached in time",
    # A whole day
    "tour": "one van's stops, and its chance of being on time at each",
    "plan": "which van serves which orders, so that promises hold",
    # The service
    "serve": "serve a network over gRPC and HTTP",
    "status": "the state of a running service",
    "reload": "make a running service take up its new network",
    # Observations
    "fit": "learn travel times from observations",
    "backtest": "check how often promises come true",
    "factor": "estimate today's congestion factor",
}
"""Each command's name, and its line in `surefoot --help`."""

WITHOUT_TABLES = {"demo", "status", "reload"}
WITH_DATES = {"batch", "tour", "plan", "fit", "backtest", "factor"}
"""The commands that read no table, and those whose tables may hold dates."""
