"""Faults that no input can cause at will, for every process of a service with this on its path.

The test and the service share the folder $SABOTAGE: a file there arms a fault, or records one.
"""

import ctypes
import importlib.util
import os
import signal
import sys
import time
from pathlib import Path

FOLDER = Path(os.environ["SABOTAGE"])


def fail_once(owner, method, name):
    """Raises at the first call after the file `name` has appeared, and removes that."""
    usual = getattr(owner, method)

    def failing(*arguments, **options):
        try:
            (FOLDER / name).unlink()
        except FileNotFoundError:
            return usual(*arguments, **options)
        raise MemoryError(name)

    setattr(owner, method, failing)


def die(name):
    """As the system ends a process that is out of memory. The file `name` lists those that did."""
    with (FOLDER / name).open("a") as dead:
        print(os.getpid(), file=dead)
    os.kill(os.getpid(), signal.SIGKILL)


def router(module):
    usual = module.Router.route

    def route(self, origin, *arguments, **options):
        if origin == "poison":
            die("victims")
        if origin == "endless":
            time.sleep(1000)
        if origin == "long":  # Like a kernel: at work, and without the GIL.
            ctypes.CDLL(None).sleep(int(arguments[1]))
            origin = "home"
        return usual(self, origin, *arguments, **options)

    module.Router.route = route


def policy_store(module):
    usual = module.PolicyStore.build

    def build(self, router, key, *arguments):
        if key.destination == "77":
            time.sleep(2)
            die("warmers")
        return usual(self, router, key, *arguments)

    module.PolicyStore.build = build
    fail_once(module.PolicyStore, "build", "build")


def watch(module):
    module.SILENT_S, module.HUNG_S = 4, 12


PATCHES = {
    "surefoot_engine.router": router,
    "surefoot_workers.gateway.watch": watch,
    "surefoot_workers.actors.policy_store": policy_store,
    "surefoot_workers.actors.popularity": lambda m: fail_once(m.Popularity, "__getitem__", "rank"),
    "surefoot_workers.gateway.directory": lambda m: fail_once(m.Directory, "exchange", "exchange"),
    "surefoot_workers.actors.replica": lambda m: fail_once(m.Replica, "stage", "stage"),
}


class PatchOnImport:
    def find_spec(self, name, *_):
        if (patch := PATCHES.pop(name, None)) is None:
            return None
        spec = importlib.util.find_spec(name)
        load = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (load(module), patch(module))
        return spec


sys.meta_path.insert(0, PatchOnImport())
