"""Entry point of filter_node."""

from .process import run


def main() -> int:
    return run("filter_node", "FilterNode")


if __name__ == "__main__":
    raise SystemExit(main())
