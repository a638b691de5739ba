"""The sot-smoother command. Each module imports what is heavy only when it runs."""
