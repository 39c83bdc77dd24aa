"""Regenerate the typed stubs from the .proto files: `python proto/generate.py [FOLDER]`."""

import sys
import sysconfig
from pathlib import Path

from grpc_tools import protoc

ROOT = Path(__file__).parent


def generate(output: Path) -> None:
    files = sorted(ROOT.glob("surefoot/v1/*.proto"))
    with_services = [file for file in files if "\nservice " in file.read_text()]
    _compile(files, "python", "mypy", output)
    _compile(with_services, "grpc_python", "mypy_grpc", output)


def _compile(files: list[Path], code: str, types: str, output: Path) -> None:
    plugin = Path(sysconfig.get_path("scripts"), f"protoc-gen-{types}")
    options = [f"--plugin={plugin}", f"--{code}_out={output}", f"--{types}_out=quiet:{output}"]
    if protoc.main(["protoc", f"-I{ROOT}", *options, *map(str, files)]):
        sys.exit("protoc failed")


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if sys.argv[1:] else ROOT)
