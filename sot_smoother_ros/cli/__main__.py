"""`python -m sot_smoother_ros.cli` is `sot-smoother`."""

from .main import main

if __name__ == "__main__":
    raise SystemExit(main())
