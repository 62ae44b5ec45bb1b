"""``python -m queuebounds``."""

from queuebounds.cli import main

if __name__ == "__main__":
    main(prog_name="queuebounds")
