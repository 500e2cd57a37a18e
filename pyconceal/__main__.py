"""`python -m pyconceal`."""

from pyconceal.cli import main

if __name__ == "__main__":
    main()
