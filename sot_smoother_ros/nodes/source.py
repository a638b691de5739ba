"""Entry point of source_node."""

from .process import run


def main() -> int:
    return run("source_node", "SourceNode")


if __name__ == "__main__":
    raise SystemExit(main())
