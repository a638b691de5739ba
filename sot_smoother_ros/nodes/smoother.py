"""Entry point of smoother_node."""

from .process import run


def main() -> int:
    return run("smoother_node", "SmootherNode")


if __name__ == "__main__":
    raise SystemExit(main())
